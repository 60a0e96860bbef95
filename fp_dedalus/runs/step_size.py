"""The length of the next long step, by the elementary (integral) controller.

The error estimate of a step h goes as h⁴. If it was `excess` times what is allowed, the next step is

    h · clip(0.85 · excess^(−1/4), 1/4, 2)

A step is taken again if its excess is above 1. A step's length is its stride: a whole number of ticks, so that the
steps end on the times of the samples.
"""

from dataclasses import dataclass

_ORDER = 4
_SAFETY = 0.85  # aims below the allowed error, so that few steps are rejected
_LEAST_FACTOR, _MOST_FACTOR = 0.25, 2.0
_NO_ERROR = 1e-9  # an excess that stands in for zero, which has no negative power
_ROUND_UP = 0.3  # is added before rounding, or a stride of a few ticks would hardly ever grow
_LEAST_STEPS_SO_FAR = 16  # no step is longer than this part of the time so far, which is all that it was judged by


@dataclass(frozen=True)
class IntegralController:
    #: Below this stride, explicit steps are cheaper.
    least_stride: int

    def after_accepted(self, stride: int, excess: float, planned: int, elapsed: float) -> int:
        """The next stride, after `elapsed` ticks. The last was `planned`, and may have been cut short to `stride`."""
        factor = _factor(excess)
        following = round(factor * stride + _ROUND_UP)
        following = min(following, int(elapsed / _LEAST_STEPS_SO_FAR))
        if stride != planned and factor == _MOST_FACTOR:  # a short step with little error says nothing against the plan
            following = max(following, planned)
        return max(following, self.least_stride)

    def after_rejected(self, stride: int, excess: float) -> int:
        """A shorter stride, or 0 if that would not pay."""
        following = min(round(_factor(excess) * stride), stride - 1)
        return following if following >= self.least_stride else 0


def _factor(excess: float) -> float:
    ideal = max(excess, _NO_ERROR) ** (-1 / _ORDER)
    return min(_MOST_FACTOR, max(_LEAST_FACTOR, _SAFETY * ideal))
