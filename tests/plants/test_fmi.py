"""FMUs of versions 2 and 3, built here."""

import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from helpers import manual, pidsync, recorded, simulated, write_scenario

UNIT = "pidsync_net.plants.fmi:Unit"
ALLOW = f"--allow-plant={UNIT}"
BUILDERS = {2: ("pythonfmu", "Real"), 3: ("pythonfmu3", "Float64")}
# Its solver is the midpoint rule, in ten steps a period.
MODEL = """
from {builder} import Fmi{version}Causality as C, Fmi{version}Variability as V
from {builder} import Fmi{version}Slave, {real} as Real

class Spring(Fmi{version}Slave):
    def __init__(self, **keys):
        super().__init__(**keys)
        self.x = self.v = self.force = self.stiffness = self.time = 0.0
        self.register_variable(Real("x", causality=C.output))
        self.register_variable(Real("v", causality=C.output))
        self.register_variable(Real("force", causality=C.input))
        self.register_variable(Real("stiffness", causality=C.parameter, variability=V.tunable))

    def do_step(self, t, step):
        h = step / 10
        for _ in range(10):
            x = self.x + h / 2 * self.v
            v = self.v + h / 2 * (self.force - self.stiffness * self.x)
            self.x, self.v = self.x + h * v, self.v + h * (self.force - self.stiffness * x)
        return True
"""
WITH_ARRAYS = """
import numpy as np
from pythonfmu3 import Dimension, Float64, Fmi3Causality as C, Fmi3Slave

class Puck(Fmi3Slave):
    def __init__(self, **keys):
        super().__init__(**keys)
        self.time, self.place, self.speed = 0.0, np.zeros(2), np.zeros(2)
        for name, causality in (("place", C.output), ("speed", C.input)):
            variable = Float64(name, causality=causality, dimensions=[Dimension(start="2")])
            # pythonfmu3's own setter uses a keyword that numpy has dropped.
            variable.setter = lambda values, name=name: setattr(self, name, np.array(values))
            self.register_variable(variable)

    def do_step(self, t, step):
        self.place = self.place + step * self.speed
        return True
"""


def build(builder, source, folder):
    (folder / "model.py").write_text(source)
    command = [sys.executable, "-m", builder, "build", "-f", "model.py"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return str(*folder.glob("*.fmu"))


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    files = {}
    for version, (builder, real) in BUILDERS.items():
        source = MODEL.format(builder=builder, version=version, real=real)
        files[version] = build(builder, source, tmp_path_factory.mktemp(builder))
    return files


def on_fmu(file, agents=(1, 3), **options):
    options = {"file": file, "states": ["x", "v"], "inputs": ["force"]} | options
    return {"agents": list(agents), "plant": UNIT, "plant_options": options}


@pytest.mark.parametrize("version", BUILDERS)
def test_an_fmu_follows_the_built_in_model_to_its_solver_s_accuracy(built, version):
    agent, tables = {"order": 2, "f": "-4*x1"}, {"control": manual(1, 2), "link": {"delay": 0.02}}
    override = on_fmu(built[version], parameters={"stiffness": 4})
    path = write_scenario(agent=agent | {"override": [override]}, **tables)
    states = recorded(pidsync("run", path, ALLOW)["out"]).states
    # The midpoint rule's error is about t·ω³·h²/6 = 3e-6, times the amplitude.
    assert 0 < abs(states - simulated(agent=agent, **tables).states).max() < 1e-5


def test_an_array_of_version_3_gives_several_states_or_inputs():
    file = build("pythonfmu3", WITH_ARRAYS, Path.cwd())
    agent, tables = {"model": "single_integrator", "axes": 2}, {"control": manual(1)}
    override = on_fmu(file, states=["place"], inputs=["speed"])
    path = write_scenario(agent=agent | {"override": [override]}, **tables)
    states = recorded(pidsync("run", path, ALLOW)["out"]).states
    np.testing.assert_allclose(states, simulated(agent=agent, **tables).states, atol=1e-12)


def test_a_model_an_fmu_and_a_mujoco_body_synchronize(built):
    Path("beside").mkdir()
    shutil.copy(built[2], "beside/cart.fmu")
    body = {"agents": [2], "plant": "pidsync_net.plants.mujoco:Body"}
    agent = {"model": "double_integrator", "override": [on_fmu("cart.fmu", [1]), body]}
    tables = {"network": {"topology": "ring:3"}, "control": manual(1, 2), "duration": 20}
    path = write_scenario("beside/mixed.toml", agent=agent, **tables)
    assert "--allow-plant " + UNIT in pidsync("run", path, exit_code=2)["reason"]
    assert pidsync("run", path, ALLOW)["verdict"] == "synchronized"


def test_what_does_not_fit_is_refused_with_what_would(built):
    good = built[2]
    Path("text.fmu").write_text("no archive")
    with zipfile.ZipFile(good) as whole, zipfile.ZipFile("bare.fmu", "w") as bare:
        bare.writestr("modelDescription.xml", whole.read("modelDescription.xml"))
    cases = {
        "such variable 'vel'. Choose from: x, v, force": on_fmu(good, [1], states=["x", "vel"]),
        "inputs: the FMU has no such variable 'x'": on_fmu(good, [2], inputs=["x"]),
        "these are 1 numbers, and the agent has 2": on_fmu(good, [3], states=["x"]),
        "is no FMU": on_fmu("text.fmu", [4]),
        "has no binary for": on_fmu("bare.fmu", [5]),
        "there is no 'lost.fmu' in": on_fmu("lost.fmu", [6]),
        "inputs: these are 2 numbers": on_fmu(good, [7], inputs=["force", "force"]),
    }
    agent = {"model": "double_integrator", "override": list(cases.values())}
    path = write_scenario(agent=agent, network={"topology": "ring:7"}, control=manual(1, 2))
    found = pidsync("doctor", path, ALLOW, exit_code=1)["plants"]
    for words, plant in zip(cases, found, strict=True):
        assert words in plant["problem"]
    assert not np.any([plant["state"] for plant in found])
