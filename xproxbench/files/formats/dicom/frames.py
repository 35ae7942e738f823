"""Each frame's place in the patient, and the grid that the frames form."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...axes import Axes, Axis

# As shares of a voxel's side: positions are stored with few digits.
_SAME_PLACE, _UNEVEN = 0.01, 0.02
_TO_RIGHT_AND_FRONT = np.diag([-1.0, -1.0, 1.0, 1.0])
_ORDERS = ("TemporalPositionIdentifier", "EchoNumbers", "AcquisitionNumber", "InstanceNumber")


@dataclass(frozen=True, eq=False)
class Frame:
    header: Any
    index: int

    def get(self, keyword: str, group: str) -> Any:
        """An enhanced file keeps it in a group, for each frame or for all."""
        each = self.header.get("PerFrameFunctionalGroupsSequence") or ()
        shared = self.header.get("SharedFunctionalGroupsSequence") or ()
        for holder in (*each[self.index : self.index + 1], *shared):
            if (items := holder.get(f"{group}Sequence")) and keyword in items[0]:
                return items[0].get(keyword)
        return self.header.get(keyword)

    @property
    def plane(self) -> np.ndarray | None:
        """The directions of a row, of a column, and of their normal."""
        given = self.get("ImageOrientationPatient", "PlaneOrientation")
        if not given or len(given) != 6:
            return None
        row, column = np.array(given, float).reshape(2, 3)
        return np.array([row, column, np.cross(row, column)]) if row.any() else None

    @property
    def position(self) -> np.ndarray | None:
        given, plane = self.get("ImagePositionPatient", "PlanePosition"), self.plane
        if not given or plane is None:
            return None
        if offsets := self.header.get("GridFrameOffsetVector"):  # as a dose has them
            offsets = np.atleast_1d(np.array(offsets, float))
            return np.asarray(
                np.array(given, float) + (offsets[self.index] - offsets[0]) * plane[2]
            )
        is_own = self.index == 0 or "PerFrameFunctionalGroupsSequence" in self.header
        return np.array(given, float) if is_own else None

    @property
    def rescale(self) -> tuple[float, float]:
        slope = self.get("RescaleSlope", "PixelValueTransformation")
        intercept = self.get("RescaleIntercept", "PixelValueTransformation")
        return float(slope or self.header.get("DoseGridScaling") or 1), float(intercept or 0)

    @property
    def order(self) -> tuple[float, ...]:
        firsts = (np.ravel(self.header.get(keyword) or 0)[0] for keyword in _ORDERS)
        own = ("DimensionIndexValues", "TemporalPositionIndex", "InStackPositionNumber")
        indices = (k for key in own for k in np.ravel(self.get(key, "FrameContent") or 0))
        return (*map(float, firsts), *map(float, indices), self.index)


def frames_of(headers: Sequence[Any]) -> Iterator[Frame]:
    for header in headers:
        yield from (Frame(header, k) for k in range(count_of(header)))


def count_of(header: Any) -> int:
    return int(header.get("NumberOfFrames") or 1)


class Grid(NamedTuple):
    #: In the order of the axes.
    frames: list[Frame]
    shape: tuple[int, ...]
    axes: Axes
    affine: np.ndarray | None


def grid_of(frames: list[Frame], takes_uneven: bool) -> Grid:
    frames = sorted(frames, key=lambda frame: frame.order)
    first, header = frames[0], frames[0].header
    given = first.get("PixelSpacing", "PixelMeasures") or header.get("ImagerPixelSpacing")
    down, across = given or (None, None)
    rows = Axis("y", "y").sized(down, "mm"), Axis("x", "x").sized(across, "mm")
    sides, positions, plane = (
        (header.Rows, header.Columns),
        [f.position for f in frames],
        first.plane,
    )
    if plane is None or any(position is None for position in positions):
        outer = (_unplaced(header),) * (len(frames) > 1)
        return Grid(frames, (len(frames),) * len(outer) + sides, outer + rows, None)
    if any(one.plane is None or not np.allclose(one.plane, plane, atol=1e-3) for one in frames):
        return Grid(frames, (len(frames), *sides), (Axis("q", "image"), *rows), None)
    heights = np.array(positions) @ plane[2]
    upward = np.argsort(heights, kind="stable")
    gaps, thickness = np.diff(heights[upward]), first.get("SliceThickness", "PixelMeasures")
    finest = min(
        (float(side) for side in (down, across, thickness) if side), default=gaps.max(initial=0)
    )
    slices = np.split(upward, 1 + np.flatnonzero(gaps > _SAME_PLACE * finest))
    if len({len(one) for one in slices}) > 1:
        raise ValueError("its slices do not all have the same number of images; is one missing?")
    order = np.sort(slices, axis=1).T  # the repeats, and then the slices
    places = np.array(positions)[order[0]]
    step = _step(places, finest, takes_uneven)
    if len(places) == 1:
        step = plane[2] * float(thickness or 1)
    affine = None
    if step is not None and rows[0].step and rows[1].step:
        affine = np.eye(4)
        affine[:3] = np.array([plane[0] * rows[1].step, plane[1] * rows[0].step, step, places[0]]).T
        affine = _TO_RIGHT_AND_FRONT @ affine
    depth = Axis("z", "z").sized(None if step is None else f"{np.linalg.norm(step):.7g}", "mm")
    outer_axes = (_repeats(frames), depth)
    outer_kept = [k for k in (0, 1) if order.shape[k] > 1]
    return Grid(
        [frames[k] for k in order.ravel()],
        (*(order.shape[k] for k in outer_kept), *sides),
        (*(outer_axes[k] for k in outer_kept), *rows),
        affine,
    )


def _step(places: np.ndarray, finest: float, takes_uneven: bool) -> np.ndarray | None:
    """Return the move from slice to slice, which under a tilted gantry is not along the normal."""
    if len(places) == 1:
        return None
    moves, mean = np.diff(places, axis=0), (places[-1] - places[0]) / (len(places) - 1)
    length = float(np.linalg.norm(mean))
    if np.abs(moves - mean).max() <= _UNEVEN * max(length, min(finest, 5 * length)):
        return np.asarray(mean)
    if takes_uneven:
        return None
    gaps = np.linalg.norm(moves, axis=1)
    raise ValueError(
        f"its slices lie from {gaps.min():.3g} to {gaps.max():.3g} mm apart; is one missing? "
        "--axes qyx restores each alone"
    )


def _repeats(frames: list[Frame]) -> Axis:
    """Return the axis along which images of one place differ."""
    if len({str(frame.header.get("EchoNumbers")) for frame in frames}) > 1:
        return Axis("q", "echo")
    return Axis("t", "t").sized(frames[0].header.get("TemporalResolution"), "ms")


def _unplaced(header: Any) -> Axis:
    if "FrameTime" in header or "FrameTimeVector" in header:
        return Axis("t", "t").sized(header.get("FrameTime"), "ms")
    if "SliceVector" in header:  # a reconstruction in nuclear medicine
        return Axis("z", "z").sized(header.get("SpacingBetweenSlices"), "mm")
    return Axis("q", "image")
