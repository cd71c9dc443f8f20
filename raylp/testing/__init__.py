"""The conformance kit for methods. In pytest:

    @pytest.mark.parametrize("check", raylp.testing.CHECKS)
    def test_conforms(check):
        check(MyMethod())

Each check raises ``AssertionError`` with what is wrong and how to mend it.
"""

from raylp.testing.answers import check_ray_agrees, check_solves_small_problems
from raylp.testing.stages import (
    check_cuts_do_not_matter,
    check_inputs_are_left_alone,
    check_reducers_are_associative,
    check_stages_are_declared,
    check_stages_survive_a_retry,
)

CHECKS = (
    check_stages_are_declared,
    check_reducers_are_associative,
    check_cuts_do_not_matter,
    check_inputs_are_left_alone,
    check_stages_survive_a_retry,
    check_solves_small_problems,
    check_ray_agrees,
)

__all__ = [
    "CHECKS",
    "check_cuts_do_not_matter",
    "check_inputs_are_left_alone",
    "check_ray_agrees",
    "check_reducers_are_associative",
    "check_solves_small_problems",
    "check_stages_are_declared",
    "check_stages_survive_a_retry",
]
