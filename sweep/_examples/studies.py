"""The built-in studies, most of them the papers'. `{full|quick}` marks a value that --quick makes smaller."""

from collections.abc import Callable
from dataclasses import dataclass

from sweep._examples import synthetic


@dataclass(frozen=True)
class SyntheticData:
    file: str  # its stem names the data set in stores, so it never changes
    make: Callable[[], bytes]


@dataclass(frozen=True)
class Example:
    summary: str
    data: dict[str, SyntheticData]
    body: str
    by: tuple[str, ...] = ()  # the grouping that shows the result, if it is not the default
    show: tuple[str, ...] = ()  # the columns of the paper's table
    stat: str = "median"
    figure: str = ""  # the name of the paper's figure
    figure_where: tuple[str, ...] = ()
    one_entry: bool = False  # the paper fits a single response
    enclose_spectrum: bool = False
    validation: SyntheticData | None = None  # a second time record of the synthetic plant


_LINE = {"line": SyntheticData("standin-line.csv", synthetic.line_reflection)}
_STRUCTURE = {"iss": SyntheticData("standin-structure.npz", synthetic.structure)}
_BAND = 'omega = "0.1:100"\nsamples = {1000|200}\n'

EXAMPLES = {
    "table1": Example(
        "stabAAA, Table 1 and Figs. 2 to 4: five methods on three data sets",
        {
            "pcb": SyntheticData("standin-pcb-admittance.csv", synthetic.board_admittance),
            "iss": SyntheticData("standin-structure-samples.csv", synthetic.structure_samples),
            "absorber": SyntheticData("standin-absorber.csv", synthetic.absorber),
        },
        """
method = ["aaa", "stabaaa", "vf", "aaa-truncate", "aaa-flip"]
history = true
holdout = {0.2|0}

# The orders at which AAA meets the paper's tolerances on the paper's data.
[[grid]]
data = "pcb"
order = 43

[[grid]]
data = "iss"
order = 61

[[grid]]
data = "absorber"
order = 31

# Section 5.3: with restarts, stabAAA meets the tolerance itself.
[[grid]]
data = "absorber"
method = "stabaaa"
tol = 1e-8
""",
        show=("n_poles", "err_l2", "err_rms", "err_max", "stable"),
        figure="residuals",
        figure_where=("order>0",),
        one_entry=True,
    ),
    "polytope": Example(
        "D-stable, 5.1: poles in a polytope, constraining the last iteration or all",
        {"flow": SyntheticData("standin-flow.npz", synthetic.flow)},
        """
samples = {1500|300}
order = {34|24}
relaxed = false
start = "log"
epsilon = 0
history = true

[[grid]]
method = "vf"
n1 = 14

[[grid]]
method = "dvf"
n1 = [14, 0]
n2 = [1, 15]
paired = ["n1", "n2"]
""",
        figure="poles",
        one_entry=True,
        enclose_spectrum=True,
    ),
    "noise": Example(
        "D-stable, 5.2 and Fig. 8: the margin alpha against noise, over noise seeds",
        _LINE,
        """
method = "dvf"
order = 22
n1 = 0
n2 = 10
relaxed = false
alpha = "{lin:0:1.2:50|lin:0:1.2:7}"
noise = 0.0707
noise_seed = "{0:29|0:9}"
""",
        show=("err_rms", "err_rms_clean", "err_rms_clean_q1", "err_rms_clean_q3", "err_over_crb", "stable"),
        figure="noisy-clean",
        one_entry=True,
    ),
    "convergence": Example(
        "D-stable, Fig. 9: 50 iterations on noisy data, with and without the margin",
        _LINE,
        """
order = 22
relaxed = false
epsilon = 0
noise = 0.0707
history = true

[[grid]]
method = "vf"
n1 = {50|20}

[[grid]]
method = "dvf"
n1 = 0
n2 = {50|20}
alpha = 0.781
""",
        figure="history",
        one_entry=True,
    ),
    "sigma": Example(
        "D-stable, 5.3: the SDP's margin sigma with the half-disk, against truncation",
        {"pcb": SyntheticData("standin-pcb-transmission.csv", synthetic.board_transmission)},
        """
radius = 6.283185
n1 = 10

[[grid]]
method = "dvf"
order = 46
n2 = 1
sigma = "log:1e-10:1e-6:{200|9}"

# Higher orders too, to find one that still has 46 poles after truncation.
[[grid]]
method = "vf-truncate"
order = "46:{56|50}"
""",
        by=("method", "order"),
        show=("trials", "n_poles", "err_rms", "err_rms_std", "first_solve_in_region"),
        stat="mean",
        figure="error-sigma",
        one_entry=True,
    ),
    "passivity": Example(
        "How often a stable model is passive, and what enforcement costs, against order and noise",
        {"network": SyntheticData("standin-pcb.s2p", synthetic.board_network)},
        """
method = "vf"
order = "{20:48:4|24:40:8}"
noise = {[0.0001, 0.001, 0.01]|[0.0001, 0.01]}
noise_seed = "{0:19|0:3}"
passivity = ["off", "enforce"]
holdout = 0
""",
        by=("passivity", "noise", "order"),
    ),
    "modes": Example(
        "Which poles are modes: a stabilization diagram, and the scatter over noise seeds",
        {"beam": SyntheticData("standin-cantilever.npz", synthetic.cantilever)},
        """
method = "vf"
order = "{6:30:2|8:20:4}"
noise = 0.005
noise_seed = "{0:49|0:9}"
holdout = 0
""",
        figure="stabilization",
    ),
    "records": Example(
        "From a time record to a model: the order that simulates a second record best",
        {"drive": SyntheticData("standin-drive.csv", synthetic.drive_record)},
        'method = ["auto", "vf"]\norder = "{1:12|1:7}"\n',
        validation=SyntheticData("standin-drive-test.csv", synthetic.drive_steps),
    ),
    "tangential-order": Example(
        "Tangential, Fig. 1: error against order, beside bt, irka, loewner and taaa",
        _STRUCTURE,
        _BAND
        + 'method = ["tangential", "bt", "irka", "loewner", "taaa"]\norder = "{2:60:2|4:16:4}"\nholdout = 0\n',
        figure="error-order",
    ),
    "tangential-grid": Example(
        "Tangential, Figs. 2 and 4: grid sizes against the true peak",
        _STRUCTURE,
        _BAND
        + """method = "tangential"
order = "{2:60:2|6:18:6}"
strategy = ["max", "grid"]
candidates = [20, 50, 200, 500, 1000]
history = true
""",
        figure="error-order",
    ),
    "tangential-random": Example(
        "Tangential, Fig. 3: K = 5, 20 and 100 random candidates over 500 seeds",
        _STRUCTURE,
        _BAND
        + """method = "tangential"
order = "{2:60:2|6:18:6}"
strategy = ["max", "random"]
candidates = [5, 20, 100]
freq_seed = "{0:499|0:19}"
models = {false|true}
""",
        show=("trials", "err_h2", "err_h2_q1", "err_h2_q3", "stable"),
        stat="mean",
        figure="error-order",
    ),
    "tangential-stability": Example(
        "Tangential, section VI: how often each method is stable, and irka over its starts",
        _STRUCTURE,
        _BAND
        + """order = "{2:100:2|2:20:2}"

[[grid]]
method = ["tangential", "bt", "loewner", "taaa"]
strategy = ["max", "grid", "random"]
holdout = 0

[[grid]]
method = "irka"
freq_seed = "{0:9|0:1}"
""",
        by=("method", "strategy"),
    ),
}
