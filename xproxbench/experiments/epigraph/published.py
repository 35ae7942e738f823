"""The figures that the epigraph paper prints. They are quoted beside ours, and marked as such."""

from typing import NamedTuple

from .problem import L2_NLTV, L2_TV, LINF_NLTV, LINF_TV, WINDOW, Constraint

#: Table 1: image, side, then SNR and SSIM for each of the four constraints and for GPSR.
QUALITY = (
    ("culicoidae", 256, 20.80, 0.855, 20.25, 0.853, 22.62, 0.897, 22.38, 0.897, 17.03, 0.738),
    ("lena", 256, 23.18, 0.783, 22.77, 0.769, 24.18, 0.812, 24.14, 0.812, 20.26, 0.678),
    ("cameraman", 256, 20.06, 0.774, 19.68, 0.755, 20.71, 0.801, 20.17, 0.743, 17.92, 0.673),
    ("boat", 256, 20.25, 0.739, 19.74, 0.718, 21.13, 0.770, 20.77, 0.741, 18.06, 0.649),
    ("house", 256, 25.47, 0.823, 24.70, 0.808, 26.31, 0.836, 25.87, 0.823, 22.14, 0.734),
    ("man", 256, 19.24, 0.725, 18.96, 0.714, 19.66, 0.741, 19.51, 0.736, 17.11, 0.629),
    ("peppers", 512, 23.69, 0.801, 23.25, 0.786, 24.80, 0.829, 24.45, 0.813, 21.94, 0.709),
    ("barbara", 512, 16.74, 0.653, 16.64, 0.642, 17.02, 0.673, 16.99, 0.652, 15.97, 0.562),
    ("hill", 512, 22.18, 0.723, 21.89, 0.715, 22.55, 0.735, 22.43, 0.733, 20.21, 0.637),
    ("culicoidae", 1024, 20.84, 0.855, 20.49, 0.812, 23.25, 0.885, 22.57, 0.810, 17.19, 0.725),
)


class Case(NamedTuple):
    """A row of Tables 2 to 5."""

    constraint: Constraint
    window: int | None
    fraction: float
    snr: float
    ssim: float
    direct_iterations: int
    direct_seconds: float
    epigraph_iterations: int
    epigraph_seconds: float
    speed_up: float

    @property
    def has_best_radius(self) -> bool:
        return self.fraction == (0.8 if self.constraint.p == 2 else 0.7)

    @property
    def is_headline(self) -> bool:
        """Whether the text takes its constraint's speed-up from this row."""
        return self.has_best_radius and self.window in (None, WINDOW)


SIDE = 256
CASES = (
    Case(L2_TV, None, 0.6, 19.70, 0.839, 116, 5.74, 146, 2.23, 2.58),
    Case(L2_TV, None, 0.7, 20.62, 0.862, 132, 7.14, 151, 2.29, 3.11),
    Case(L2_TV, None, 0.8, 20.80, 0.855, 160, 9.17, 171, 2.59, 3.54),
    Case(L2_TV, None, 0.9, 20.45, 0.826, 195, 11.95, 196, 2.98, 4.01),
    Case(LINF_TV, None, 0.6, 19.58, 0.839, 195, 373.84, 230, 6.21, 60.22),
    Case(LINF_TV, None, 0.7, 20.25, 0.853, 206, 417.71, 231, 6.39, 65.34),
    Case(LINF_TV, None, 0.8, 20.24, 0.835, 233, 486.17, 245, 6.86, 70.82),
    Case(LINF_TV, None, 0.9, 19.80, 0.800, 263, 551.03, 267, 7.44, 74.06),
    Case(L2_NLTV, 3, 0.7, 22.26, 0.895, 70, 5.82, 77, 3.07, 1.90),
    Case(L2_NLTV, 3, 0.8, 22.41, 0.893, 72, 6.39, 75, 3.00, 2.13),
    Case(L2_NLTV, 3, 0.9, 22.06, 0.875, 88, 7.97, 89, 3.58, 2.23),
    Case(L2_NLTV, 5, 0.7, 22.44, 0.900, 70, 7.13, 74, 4.37, 1.63),
    Case(L2_NLTV, 5, 0.8, 22.58, 0.898, 72, 7.85, 75, 4.44, 1.77),
    Case(L2_NLTV, 5, 0.9, 22.25, 0.880, 87, 9.71, 88, 5.24, 1.85),
    Case(L2_NLTV, 11, 0.7, 22.50, 0.901, 72, 7.52, 76, 4.51, 1.67),
    Case(L2_NLTV, 11, 0.8, 22.61, 0.897, 75, 8.21, 78, 4.64, 1.77),
    Case(L2_NLTV, 11, 0.9, 22.27, 0.879, 89, 9.83, 91, 5.41, 1.82),
    # The paper heads two blocks "Q = 5". This one's times fit Q = 3, as in Table 4.
    Case(LINF_NLTV, 3, 0.6, 21.78, 0.889, 229, 766.21, 251, 25.61, 29.92),
    Case(LINF_NLTV, 3, 0.7, 22.28, 0.894, 213, 653.31, 226, 22.87, 28.56),
    Case(LINF_NLTV, 3, 0.8, 22.10, 0.876, 207, 596.90, 216, 21.89, 27.26),
    Case(LINF_NLTV, 5, 0.6, 21.92, 0.894, 231, 914.03, 252, 43.32, 21.10),
    Case(LINF_NLTV, 5, 0.7, 22.38, 0.897, 219, 749.32, 232, 39.73, 18.86),
    Case(LINF_NLTV, 5, 0.8, 22.21, 0.880, 212, 673.60, 224, 38.05, 17.70),
    Case(LINF_NLTV, 11, 0.6, 21.95, 0.894, 236, 940.38, 256, 43.75, 21.49),
    Case(LINF_NLTV, 11, 0.7, 22.38, 0.897, 222, 760.49, 234, 39.84, 19.09),
    Case(LINF_NLTV, 11, 0.8, 22.20, 0.879, 216, 689.07, 227, 38.80, 17.76),
)

#: The speed-ups that the text claims.
SPEED_UPS = {L2_TV: 3.5, LINF_TV: 65, L2_NLTV: 1.8, LINF_NLTV: 19}
