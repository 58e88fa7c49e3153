"""Draws scenarios that mix every feature. A seed always gives the same one.

Each feature is a function that changes the document. To add one, write it and list it in FEATURES.
"""

import math
import random
from dataclasses import dataclass, field
from pathlib import Path

import tomli_w

# The [agent] table, and the plant's order.
PLANTS = [
    ({"model": "single_integrator"}, 1),
    ({"model": "double_integrator"}, 2),
    ({"model": "triple_integrator"}, 3),
    ({"model": "van_der_pol", "params": {"mu": 1.5}}, 2),
    ({"model": "pendulum", "params": {"mass": 0.8, "damping": 0.1}}, 2),
    ({"model": "genesio_tesi", "params": {"a": 1.3}}, 3),
    ({"model": "differential_drive", "params": {"max_speed": 0.7}}, 1),
    ({"model": "linear_oscillator"}, 2),
    ({"A": [[0, 1, 0], [-1, -0.2, 1], [0.3, 0, -2]], "b": [0, 0.5, 1]}, 3),
    ({"order": 1, "f": "k*tanh(x1) - x1^3 + 2^x1/9", "g": "2 + cos(x1)", "params": {"k": 1}}, 1),
    ({"order": 2, "f": "-k*sin(x1) - x2*abs(x2)^0.5 + atan2(x1, 2 + t)", "params": {"k": 2}}, 2),
    ({"order": 2, "f": "min(x1, k) - max(x2, -1) - x1^2/4", "g": "1 + t", "params": {"k": 1}}, 2),
    ({"drift": ["x2 + sin(x1)", "-k*x1"], "input": ["0", "2 + cos(x1)"], "params": {"k": 1}}, 2),
]
SIGNALS = [0.4, -1, "0.5*sin(3*t)", "exp(-t)*cos(5*t)", "t^2/4", "sign(sin(7*t))/3"]


@dataclass
class Draft:
    """A scenario's document, the data files that it names, and the features that it has."""

    rng: random.Random
    document: dict
    order: int
    names: list
    files: dict = field(default_factory=dict)
    features: list = field(default_factory=list)
    inputs: int = 1

    @property
    def agent(self):
        return self.document["agent"]

    @property
    def is_wheeled(self):
        return self.agent.get("model") == "differential_drive"

    @property
    def is_companion(self):
        is_linear = "A" in self.agent or self.agent.get("model") == "linear_oscillator"
        return not is_linear and "drift" not in self.agent and self.inputs == 1

    @property
    def is_robot(self):
        return self.is_companion and self.order <= 2

    @property
    def axes(self):
        return 2 if self.is_wheeled else self.agent.get("axes", 1)

    def table(self, name):
        return self.document.setdefault(name, {})

    def number(self, low, high):
        return round(self.rng.uniform(low, high), 3)

    def periods(self, *counts):
        return round(self.rng.choice(counts) * self.document["period"], 6)

    def time(self):
        return self.number(0, self.document["duration"])

    def edge(self):
        """Not one into the first agent, which hears nobody if it leads."""
        edges = self.document["network"]["edges"]
        return self.rng.choice([edge[:2] for edge in edges if edge[1] != self.names[0]])

    def save(self, folder="."):
        for name, text in self.files.items():
            Path(folder, name).write_text(text)
        (path := Path(folder, "drawn.toml")).write_text(tomli_w.dumps(self.document))
        return path


def axes(draft):
    if not draft.is_wheeled:
        draft.agent["axes"] = draft.rng.choice([2, 2, 3])


def directed(draft):
    draft.table("network")["directed"] = True


def substeps(draft):
    draft.document["substeps"] = draft.rng.choice([2, 3])


def integrals(draft):
    control, count = draft.table("control"), draft.rng.choice([1, 1, 2, 3])
    control["gains"] = [draft.number(0.1, 1) for _ in range(count)] + control["gains"]
    control.update(integral_order=count, anti_windup=draft.rng.random() < 0.8)


def compensation(draft):
    draft.table("control")["delay_compensation"] = draft.rng.choice(["none", "predict"])
    draft.table("link").setdefault("delay", draft.periods(1, 3))


def unequal_agents(draft):
    if params := draft.agent.get("params"):
        own = {name: value * draft.number(0.7, 1.3) for name, value in params.items()}
        _override(draft, params=own)


def input_limit(draft):
    if draft.rng.random() < 0.7:
        draft.agent["input_limit"] = draft.number(0.3, 3)
    _override(draft, input_limit=draft.number(0.2, 1))


def noise(draft):
    draft.agent["noise"] = draft.rng.choice([0, 0.01, [0.02] * draft.order])
    _override(draft, noise=[draft.number(0, 0.05) for _ in range(draft.order)])


def delay(draft):
    draft.table("link")["delay"] = draft.periods(0.4, 1, 2, 5)


def jitter(draft):
    draft.table("link")["jitter"] = draft.periods(0.5, 3, 6)


def loss(draft):
    chain = {"to_bad": 0.1, "to_good": 0.3, "loss_good": 0.05, "loss_bad": 0.8}
    kinds = [{"loss": 0.2}, {"loss": 0.6}, {"loss": 0.3, "burst": 4}, {"gilbert_elliott": chain}]
    draft.table("link").update(draft.rng.choice(kinds))


def stall(draft):
    link = draft.table("link")
    link["stall"] = draft.periods(2, 7)
    if "gilbert_elliott" not in link:
        link.setdefault("loss", 0.05)


def expiry(draft):
    draft.table("link")["expiry"] = draft.periods(0, 2, 8)


def delay_trace(draft):
    cells = ["lost" if draft.rng.random() < 0.2 else draft.number(0, 45) for _ in range(8)]
    rows = [f"{k * 0.03:.2f},{cell}" for k, cell in enumerate([5, *cells])]
    draft.files["delays.csv"] = "\n".join(["time,delay_ms", *rows, ""])
    draft.table("link").update(trace="delays.csv", trace_shuffle=draft.rng.random() < 0.5)


def unequal_links(draft):
    source, receiver = draft.edge()
    draft.table("link")["override"] = [
        {"between": draft.edge(), "delay": draft.periods(0, 4)},
        {"from": source, "to": receiver, "loss": draft.rng.choice([0, 0.5, 1])},
    ]


def events(draft):
    first, second = sorted([draft.time(), draft.time()])
    ends = {"between": draft.edge()}
    stories = [
        [{"at": first, "action": "down", **ends}, {"at": second, "action": "up", **ends}],
        [
            {"at": first, "action": "partition", "agents": draft.names[:1]},
            {"at": second, "action": "heal"},
        ],
        [{"at": first, "action": "delay", "delay": draft.periods(0, 6)}],
    ]
    draft.document["event"] = [each for story in draft.rng.sample(stories, 2) for each in story]


def disturbances(draft):
    rng, start = draft.rng, draft.time()
    draft.document["disturbance"] = [
        {"agent": rng.sample(draft.names, 2), "value": rng.choice(SIGNALS)},
        {
            "agent": rng.choice(draft.names),
            "value": rng.choices(SIGNALS, k=draft.axes * draft.inputs),
            "start": start,
            "stop": start + 0.3,
        },
    ]


def formation(draft):
    def places():
        return {x: [draft.number(-3, 3) for _ in range(draft.axes)] for x in draft.names}

    shape = draft.rng.choice(["line", "circle", "grid", "wedge"][: 1 if draft.axes == 1 else 4])
    table = draft.rng.choice([{"shape": shape}, {"offsets": places()}])
    if draft.rng.random() < 0.6:
        table["change"] = [{"at": draft.time(), "over": draft.periods(0, 30), "offsets": places()}]
    draft.document["formation"] = table


def leader(draft):
    kind = draft.rng.choice(["agent", "trajectory", "waypoints"][: 3 if draft.is_companion else 1])
    table = {"pinned": sorted({draft.names[0], draft.rng.choice(draft.names)})}
    if kind == "agent":
        table = {"agent": draft.names[0]}
    elif kind == "trajectory":
        table["trajectory"] = ["sin(2*t)", "0.3*t^2", "1"][: draft.axes]
    else:
        rows = [[k * 0.3, *(draft.number(-1, 1) for _ in range(draft.axes))] for k in range(1, 5)]
        draft.files["path.csv"] = "".join(",".join(map(str, row)) + "\n" for row in rows)
        table["waypoints"] = "path.csv"
    draft.document["leader"] = table


def nearest_places(draft):
    if "formation" in draft.document:
        draft.document["formation"]["assign"] = "nearest"


def tracking(draft):
    if "pinned" in draft.document.get("leader", {}):
        draft.document["leader"]["feedforward"] = draft.rng.random() < 0.7
        if "formation" in draft.document and draft.axes > 1:
            draft.document["formation"]["turn_with_leader"] = draft.rng.random() < 0.7


def speed_limit(draft):
    if draft.is_robot:
        draft.agent["speed_limit"] = draft.number(0.5, 3)
        _override(draft, speed_limit=draft.number(0.3, 1))


def radio_range(draft):
    draft.table("link")["range"] = draft.rng.choice([1, 2, 5, 20])


def safety(draft):
    rng, table = draft.rng, draft.table("safety")
    table["filter"] = draft.is_robot and rng.random() < 0.9
    if rng.random() < 0.85:
        table["radius"] = draft.number(0.05, 0.4)
    if rng.random() < 0.3:
        at = [draft.number(-2, 2) for _ in range(draft.axes)]
        table["obstacles"] = [{"at": at, "radius": draft.number(0.1, 0.6)}]
    if rng.random() < 0.3:
        table["fence"] = [[-draft.number(1, 3), draft.number(1, 3)] for _ in range(draft.axes)]
    if draft.is_robot and rng.random() < 0.2:
        table["on_link_loss"] = rng.choice(["stop", "coast"])


def agent_loss(draft):
    draft.document["on_agent_loss"] = draft.rng.choice(["continue", "restart"])


def real_time(draft):
    draft.document["clock"] = "realtime"


def designed_gains(draft):
    control = draft.table("control")
    is_papers = not (draft.document["network"].get("directed") or "leader" in draft.document)
    methods = ["tuned", "uncoupled", "algorithm2", "algorithm1"][: 4 if is_papers else 2]
    control["method"] = draft.rng.choice(methods)
    del control["gains"]


def wrong_sign(draft):
    if "gains" in draft.document["control"]:
        draft.document["control"]["gains"][-1] *= -40


# In the order in which they are applied, each with the share of scenarios that have it.
FEATURES = {
    axes: 0.4,
    directed: 0.2,
    substeps: 0.25,
    integrals: 0.55,
    compensation: 0.4,
    unequal_agents: 0.35,
    input_limit: 0.35,
    noise: 0.25,
    delay: 0.5,
    jitter: 0.35,
    loss: 0.35,
    stall: 0.15,
    expiry: 0.3,
    delay_trace: 0.15,
    unequal_links: 0.2,
    events: 0.25,
    disturbances: 0.35,
    formation: 0.3,
    leader: 0.3,
    nearest_places: 0.3,
    tracking: 0.6,
    speed_limit: 0.2,
    radio_range: 0.1,
    safety: 0.3,
    agent_loss: 0.1,
    real_time: 0.1,
    designed_gains: 0.1,
    wrong_sign: 0.05,
}


def draw(seed, among=FEATURES):
    """A scenario with a random mixture of these features."""
    return with_features(ideal_network(random.Random(seed)), {x: FEATURES[x] for x in among})


def draw_guarded(seed):
    """As `draw`, for the plants that the safety filter's guarantee covers."""
    rng = random.Random(f"guarded {seed}")
    draft = ideal_network(rng, plants=[PLANTS[0], PLANTS[1], PLANTS[6]])
    draft.document.update(duration=8, initial={"uniform": [-2.0, 2.0]})
    shares = FEATURES | {axes: 0.8, formation: 0.7, speed_limit: 0.8, safety: 1, designed_gains: 0}
    return with_features(draft, shares)


def draw_external(seed):
    """As `draw`, for the plants of exact_plants.py. Those are pushed by no noise or disturbance."""
    draft = ideal_network(random.Random(f"external {seed}"), plants=[*PLANTS[:3], PLANTS[6]])
    left_out = {noise, disturbances, real_time, wrong_sign}
    return with_features(draft, {x: FEATURES[x] for x in FEATURES if x not in left_out})


def draw_long(seed):
    """As `draw`, for questions of design: up to 30 agents, for longer, and half with a search."""
    rng = random.Random(f"long {seed}")
    draft = ideal_network(rng, rng.choice([6, 6, 6, 6, 12, 12, 30]))
    draft.document.update(period=rng.choice([0.01, 0.02, 0.04]), duration=rng.choice([10, 20, 30]))
    with_features(draft, {x: 0.6 * FEATURES[x] for x in FEATURES if x is not designed_gains})
    if rng.random() < 0.5:
        control = draft.table("control")
        del control["gains"], control["method"]
        control.update(rng.choice([{}, {}, {"method": "tuned"}, {"rate": 0.5}]))
    is_nonlinear = "params" in draft.agent and not draft.is_wheeled
    if is_nonlinear and rng.random() < 0.3 and "abs(x2)^" not in draft.agent.get("f", ""):
        draft.agent["region"] = [[-rng.choice([1, 3, 10]), 3]] * draft.order
    return draft


def with_features(draft, shares):
    for feature in [feature for feature, share in shares.items() if draft.rng.random() < share]:
        feature(draft)
        draft.features.append(feature.__name__)
    return draft


def ideal_network(rng, most_agents=6, plants=PLANTS):
    agent, order = rng.choice(plants)
    names = [f"r{k}" for k in range(1, rng.randint(2, most_agents) + 1)]
    # A tree from the first agent, so that it also reaches everyone when edges have a direction.
    pairs = {(rng.choice(names[:k]), names[k]) for k in range(1, len(names))}
    for a, b in (rng.sample(names, 2) for _ in range(rng.randint(0, most_agents // 2))):
        if (b, a) not in pairs:
            pairs.add((a, b))
    period = rng.choice([0.005, 0.01, 0.02])
    document = {
        "seed": rng.randrange(1000),
        "period": period,
        "duration": round(rng.randint(60, 300) * period, 6),
        "network": {"edges": [[a, b, rng.choice([1, 1, 0.5, 1.7])] for a, b in sorted(pairs)]},
        "agent": dict(agent),
        "control": {
            "method": "manual",
            "gains": [round(math.comb(order, k) * rng.uniform(0.5, 2), 3) for k in range(order)],
        },
    }
    return Draft(rng, document, order, names)


def _override(draft, **keys):
    agents = draft.rng.sample(draft.names, draft.rng.randint(1, 2))
    draft.agent["override"] = [*draft.agent.get("override", []), {"agents": agents, **keys}]
