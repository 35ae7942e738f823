"""Joint deblurring and segmentation."""
