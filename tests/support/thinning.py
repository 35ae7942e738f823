"""Choose the cases of the default suite. `--all` runs every one."""

import itertools
import random
from collections import defaultdict
from types import SimpleNamespace


def _given(item):
    return item.callspec.params if hasattr(item, "callspec") else {}


def _is_slow(item):
    """`slow(when=f)` marks only the cases for whose parameters `f` is true."""
    tests = [mark.kwargs.get("when") for mark in item.iter_markers("slow")]
    return any(test is None or test(SimpleNamespace(**_given(item))) for test in tests)


def _on_one_path(cases):
    """The mathematics needs only one, since the tests marked `every_path` show that they agree."""
    paths = [_given(case).get("path") for case in cases]
    if cases[0].get_closest_marker("every_path") or None in paths:
        return cases
    chosen = "cpu-kernels" if "cpu-kernels" in paths else paths[0]
    return [case for case, path in zip(cases, paths, strict=True) if path == chosen]


def _axes(item):
    """Return the names of each `parametrize`, and then that of each fixture with parameters."""
    declared = [mark.args[0] for mark in item.iter_markers("parametrize")]
    axes = [
        names.replace(",", " ").split() if isinstance(names, str) else names for names in declared
    ]
    return axes + [[name] for name in _given(item) if not any(name in axis for axis in axes)]


def _covering(cases):
    """Return cases in which every pair of values meets, or with `each_value` every value occurs."""
    axes = _axes(cases[0])
    strength = min(len(axes), 1 if cases[0].get_closest_marker("each_value") else 2)
    if strength == len(axes):
        return cases

    def combinations(case):
        values = [(k, *(id(_given(case)[name]) for name in axis)) for k, axis in enumerate(axes)]
        return set(itertools.combinations(values, strength))

    cases = random.Random(0).sample(cases, len(cases))  # or like would always meet like
    unmet, chosen = {case: combinations(case) for case in cases}, []
    while met := unmet[best := max(unmet, key=lambda case: len(unmet[case]))]:
        chosen.append(best)
        unmet = {case: own - met for case, own in unmet.items()}
    return chosen


def quick_cases(items):
    by_test = defaultdict(list)
    for item in itertools.filterfalse(_is_slow, items):
        by_test[item.nodeid.partition("[")[0]].append(item)
    return {case for cases in by_test.values() for case in _covering(_on_one_path(cases))}
