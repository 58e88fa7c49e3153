"""What a program holds, and what a host accepts as one."""

import copy
import json

import msgpack
import pytest
from helpers import manual, plan_of
from hypothesis import given
from hypothesis import strategies as st
from random_scenarios import draw

from pidsync_net.codegen.printer import python_function
from pidsync_net.engine.program import check_program, shapes_of
from pidsync_net.gains.designer import design
from pidsync_net.scenario.building import load_scenario

ANYTHING = st.recursive(
    st.none() | st.booleans() | st.integers(-2, 30) | st.floats() | st.sampled_from(["add", "x"]),
    lambda inner: st.lists(inner, max_size=4),
    max_leaves=5,
)


def over_the_wire(plan):
    return msgpack.unpackb(msgpack.packb(plan.program))


@pytest.mark.parametrize("seed", range(20))
def test_a_host_accepts_what_the_coordinator_traces(seed):
    plan = design(load_scenario(draw(seed).save())).plan
    check_program(program := over_the_wire(plan))
    assert program == plan.program


def test_numbers_and_the_graph_are_data_so_a_sweep_has_one_program():
    def program(k):
        return plan_of(
            period=0.01 * k,
            substeps=k,
            network={"topology": f"star:{3 * k}"},
            agent={"order": 2, "f": f"-{k}.5*x1^2 - a*x2", "params": {"a": k}, "input_limit": k},
            control=manual(k, 2 * k, 3, integral_order=1),
            link={"delay": 0.02 * k, "loss": 0.1 * k, "burst": k + 1, "stall": 0.1 * (k - 1)},
            disturbance=[{"agent": j, "value": f"{j}*sin({k}*t)"} for j in range(1, k + 2)],
        ).program

    assert program(1) == program(2)


def test_no_text_of_the_users_is_in_it():
    plan = plan_of(agent={"order": 2, "f": "-stiffness*x1", "params": {"stiffness": 2}})
    assert "stiffness" not in json.dumps(plan.program)


def test_a_feature_that_is_off_is_not_in_it():
    assert set(plan_of().program["functions"]) == {
        "message",
        "edge",
        "control",
        "rest",
        "plant_step",
    }


@pytest.mark.parametrize(
    "operation",
    [
        ["open", 0],
        ["constant", "__import__('os')"],
        ["constant", 7],
        ["argument", 0, 1],
        ["argument", -1, 0],
        ["argument", "0]; x = [0", 0],
        ["add", 0, 10**6],
        ["add", 0, True],
        ["add", 0],
        ["and", 0, 0],
        ["less", 0, 0],
        "add",
    ],
    ids=str,
)
def test_an_operation_that_is_unknown_or_does_not_fit_is_refused(operation):
    program = over_the_wire(plan_of())
    program["functions"]["edge"]["operations"][-1] = operation
    with pytest.raises(ValueError, match="in its function edge"):
        check_program(program)


def test_a_program_past_the_size_limit_is_refused():
    program = over_the_wire(plan_of())
    for name in ("edge", "control"):
        program["functions"][name]["operations"] += [["constant", 1.0]] * 500_000
    with pytest.raises(ValueError, match="too many operations"):
        check_program(program)


@given(st.data())
def test_any_damage_is_refused_or_leaves_functions_of_floats(data):
    program = copy.deepcopy(plan_of().program)
    parent, key = program, data.draw(st.sampled_from(["functions"] * 9 + [*program]))
    while isinstance(parent[key], dict | list) and parent[key] and data.draw(st.integers(0, 9)):
        parent = parent[key]
        keys = [*parent] if isinstance(parent, dict) else range(len(parent))
        key = data.draw(st.sampled_from(keys))
    parent[key] = data.draw(ANYTHING)
    try:
        check_program(program)
    except ValueError:
        return
    for name, function in program["functions"].items():
        arguments = [
            0.5 if x is None else (0.5,) * x for x in shapes_of(name, program["widths"])[0]
        ]
        assert set(flattened(python_function(function)(*arguments))) <= {float}


def flattened(result):
    if isinstance(result, tuple):
        return [kind for part in result for kind in flattened(part)]
    return [type(result)]
