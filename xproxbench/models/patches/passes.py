"""The passes of group ridge regression, after Herbreteau and Kervrann's NL-Ridge and LIChI."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...backend.arrays import Array
from ...kernels.patch_groups import Grouping
from ...kernels.patch_ridge import Channel, refitted
from ...kernels.patch_search import similar_patches

#: One plane or volume, or else the luma and two chromas.
Planes = Sequence[Array]


@dataclass(frozen=True)
class Pass:
    """It takes an estimate x of the data y to a better one.

    A share says how far from x towards y an image lies. Pairs are for the luma and the chroma.
    """

    grouping: Grouping
    #: The ridge, over the noise's variance in a patch.
    strength: float
    #: Above 1, it makes up for the noise in a guide.
    overshoot: float = 1.0
    #: Those of what is filtered, of the luma that is matched, and of the guide.
    data_shares: tuple[float, float] = (1.0, 1.0)
    match_share: float = 0.0
    guide_shares: tuple[float, float] = (0.0, 0.0)
    #: The chroma's weight in the guide, if one combination serves all channels.
    chroma_gain: float | None = None

    def groups(self, x: Planes, y: Planes) -> Array:
        """Matching on the chroma would pick out its blotches, and so keep them."""
        return similar_patches(self.grouping, Channel(x[0], y[0], 0, 0).at(self.match_share))

    def __call__(
        self, x: Planes, y: Planes, groups: Array, variance: float, variances: Array | None = None
    ) -> list[Array]:
        gains = 1.0, self.chroma_gain or 1.0
        of_each = list(zip(self.data_shares, self.guide_shares, gains, strict=True))
        luma, *chroma = (Channel(x[k], y[k], *of_each[k > 0]) for k in range(len(x)))
        parts = [([luma, *chroma], 1)] if self.chroma_gain else [([luma], 1), (chroma, len(chroma))]
        ridge = self.strength * variance
        return [
            plane
            for channels, count in parts
            if channels
            for plane in refitted(
                self.grouping, groups, channels, count * ridge, self.overshoot, variances
            )
        ]


# Fitted on eight photographs with simulated noise.
WHITE = (
    Pass(Grouping(12, 16, step=6, first=0, shifts=15), 0.5, overshoot=3.0),
    Pass(Grouping(8, 32, step=6, first=3, shifts=15), 0.7),
    Pass(Grouping(5, 32, step=4, first=1, shifts=11), 0.3, data_shares=(0.6, 0.6), match_share=0.2),
)
# Compression leaves the chroma's noise as blotches, which only the luma can tell from detail.
COMPRESSED = tuple(
    replace(one, data_shares=(one.data_shares[0], share), chroma_gain=1.0)
    for one, share in zip(WHITE, (1.0, 0.5, 0.1), strict=True)
)
# Fitted on high-ISO photographs. Candidates are spaced, since adjacent patches share their noise.
CORRELATED = (
    Pass(Grouping(8, 16, step=6, first=0, shifts=10, spacing=3), 4.0, 1.5, chroma_gain=0.8),
    Pass(
        Grouping(8, 24, step=6, first=3, shifts=15, spacing=2),
        2.0,
        data_shares=(1.0, 0.5),
        match_share=0.3,
        guide_shares=(0.15, 0.0),
        chroma_gain=1.0,
    ),
    Pass(
        Grouping(6, 16, step=4, first=1, shifts=7),
        0.8,
        data_shares=(0.5, 0.1),
        match_share=0.2,
        chroma_gain=1.0,
    ),
)
VOLUME = (
    Pass(Grouping(4, 16, step=3, first=0, shifts=3), 0.5, overshoot=3.0),
    Pass(Grouping(4, 32, step=3, first=1, shifts=3), 0.7),
    Pass(Grouping(4, 32, step=3, first=2, shifts=3), 0.3, data_shares=(0.6, 0.6), match_share=0.2),
)
