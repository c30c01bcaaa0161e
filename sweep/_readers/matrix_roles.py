"""Which variable is which matrix of a system. None that could be one is dropped in silence."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from scipy import sparse

from sweep._math.errors import InputError
from sweep._options.spelling import option
from sweep._readers.request import Request
from sweep._readers.table.headings import parse_heading
from sweep._readers.variable_names import (
    SECOND_ORDER_ROLES,
    SYSTEM_ROLES,
    field_name,
    inventory,
    resolve,
    value_of,
)

Shape = tuple[int, ...]
Fits = Callable[[Shape], bool]

_LONG_NAMES = {"M": ("mass",), "K": ("stiffness", "stiff")}
_DAMPING_NAMES = ("damping", "damp", "Cd", "E", "D", "C")
_TAILS = r"(?:[a-z]|mat|matrix|red|rom|hat|tilde|)"


class Matrices:
    """The variables of one system: those in the struct of its anchor, A or K, and named like it."""

    def __init__(
        self, request: Request, variables: Mapping[str, Any], roles: dict[str, str], anchor: str
    ) -> None:
        self.variables = variables
        self.names = {
            role: resolve(request, variables, name)
            for role, name in roles.items()
            if role in (*SYSTEM_ROLES, *SECOND_ORDER_ROLES) and name.lower() != "none"
        }
        self._request, self._anchor, self._declared = request, anchor, set(roles)
        own = self.names.get(anchor) or self._only_anchor()
        self.names[anchor] = own
        self._struct = _struct_of(own)
        # With A=Ar, the sibling of B is Br.
        places = [match.start() for match in re.finditer(f"(?i){anchor}", field_name(own))]
        self._patterns = [(field_name(own)[:place], field_name(own)[place + 1 :]) for place in places]
        self._is_lower_case = self._anchor not in field_name(own)
        self._is_affixed = field_name(own).lower() not in _spellings(anchor)

    def _only_anchor(self) -> str:
        found = [name for name in self.variables if field_name(name).lower() in _spellings(self._anchor)]
        structs = sorted({_struct_of(name) for name in found})
        if len(structs) > 1:
            top = f"{self._anchor}={self._anchor}"
            choices = " or ".join(option("var", struct[:-1] or top) for struct in structs)
            raise self._request.error(f"holds several systems. Choose one with {choices}.")
        if not found:
            raise self.missing(self._anchor)
        return min(found)  # A before a

    def missing(self, role: str) -> InputError:
        needs = "a system needs A and B" if self._anchor == "A" else "a second-order model needs M, K and B"
        return self._request.error(
            f"{needs}. Name {role} with {option('var', f'{role}=NAME')}. {inventory(self.variables)}"
        )

    def shape(self, name: str) -> Shape:
        """As a matrix; () for a variable that is none."""
        value = self.variables[name]
        if not hasattr(value, "dtype") or value.dtype.kind not in "biufc" or value.ndim > 2:
            return ()
        return (1,) * (2 - value.ndim) + tuple(value.shape)

    def is_open(self, role: str) -> bool:
        return role not in self.names and role not in self._declared

    def unused(self) -> list[str]:
        """The variables that belong neither to this system, so far, nor to another."""
        return [
            name for name in self.variables if name not in self.names.values() and not self._is_foreign(name)
        ]

    def _is_foreign(self, name: str) -> bool:
        struct, field = _struct_of(name), field_name(name)
        anchors = {
            struct + field[: match.start()] + letter + field[match.end() :]
            for match in re.finditer("[B-Eb-eM]", field)
            for letter in (self._anchor, self._anchor.lower())
        }
        return bool((anchors & self.variables.keys()) - {self.names[self._anchor]})

    def local(self, letter: str) -> list[str]:
        """The free variables in the system's struct that are called `letter`, those named like the anchor first."""
        cased = letter.lower() if self._is_lower_case else letter
        fields = [before + cased + after for before, after in self._patterns]
        plain = [
            field_name(name) for name in self.variables if field_name(name).lower() in _spellings(letter)
        ]
        names = dict.fromkeys(self._struct + field for field in [*fields, *sorted(plain)])
        return [name for name in names if name in self.variables and name not in self.names.values()]

    def find(self, role: str, fits: Fits, letter: str = "") -> None:
        """Gives `role` the variable that is called `letter`, beside the anchor or else in another struct."""
        letter = letter or role
        if not self.is_open(role):
            return
        for name in self.local(letter):
            # A plain E beside Ar may be that of the full model. Any other misfit is reported later.
            is_borrowed = self._is_affixed and field_name(name).lower() in _spellings(letter)
            if is_borrowed and not fits(self.shape(name)):
                continue
            if is_borrowed:
                self._request.assume(f"{name} taken as the {role} of {self.names[self._anchor]}")
            self.names[role] = name
            return
        found = [
            name
            for name in self.unused()
            if field_name(name).lower() in _spellings(letter) and fits(self.shape(name))
        ]
        if len(found) == 1:
            self._request.assume(
                f"{found[0]} taken as {role} ({option('var', f'{role}=none')} leaves it out)"
            )
            self.names[role] = found[0]

    def check_unused(self, fits: Mapping[str, Fits]) -> None:
        """Refuses a variable that has both the shape and something of the name of a missing matrix."""
        open_roles = {role: fit for role, fit in fits.items() if self.is_open(role)}
        for role, fit in open_roles.items():
            for name in self.unused():
                if fit(self.shape(name)) and _resembles(field_name(name), role):
                    raise self.undecided(role, name)
        shapes = {name: self.shape(name) for name in self.unused() if max(self.shape(name), default=0) > 1}
        possible = [name for name, shape in shapes.items() if any(fit(shape) for fit in open_roles.values())]
        if possible:
            self._request.assume(
                f"not used: {', '.join(possible[:8])} ({option('var')} gives a matrix its role)"
            )
        if others := [name for name, shape in shapes.items() if name not in possible and min(shape) > 1]:
            self._request.note(f"of no use to this system: {', '.join(others[:8])}")

    def undecided(self, role: str, name: str) -> InputError:
        return self._request.error(
            f"holds {name}, which could be the system's {role}. If it is, add {option('var', f'{role}={name}')}, "
            f"and if not, {option('var', f'{role}=none')}."
        )

    def note(self, what: str) -> None:
        shown = (role if role == name else f"{role}={name}" for role, name in sorted(self.names.items()))
        self._request.note(f"{what} from {', '.join(shown)}")

    def values(self) -> dict[str, Any]:
        return {role: value_of(self._request, self.variables, name) for role, name in self.names.items()}

    def beside(self) -> dict[str, Any]:
        """The other variables of the system's struct, by their field names."""
        return {
            field_name(name): value
            for name, value in self.variables.items()
            if _struct_of(name) == self._struct and name not in self.names.values()
        }


def first_order_matrices(request: Request, variables: Mapping[str, Any], roles: dict[str, str]) -> Matrices:
    found = Matrices(request, variables, roles, "A")
    value_of(request, variables, found.names["A"])
    square = found.shape(found.names["A"])
    states = max(square, default=0)
    fits: dict[str, Fits] = dict.fromkeys("BC", lambda shape: states in shape)
    fits["E"] = lambda shape: shape == square
    for role, fit in fits.items():
        found.find(role, fit)
    if "B" not in found.names:
        raise found.missing("B")
    response = _response_shape(found, states, ("C",))
    fits["D"] = lambda shape: shape in (response, response[::-1])
    if not _is_damping(request, found, response):
        found.find("D", fits["D"])
    for name in found.local("proportional")[:1]:
        found.names["proportional"] = name
    found.check_unused(fits)
    found.note("a state-space system")
    return found


def _is_damping(request: Request, found: Matrices, response: Shape) -> bool:
    """Whether the D beside a first-order system belongs to the M and K that it was made from."""
    candidates = [found.local(letter)[:1] for letter in "DMK"]
    if not found.is_open("D") or not all(candidates):
        return False
    names = [name for (name,) in candidates]
    shapes = {found.shape(name) for name in names}
    if len(shapes) > 1 or len(set(found.shape(names[0]))) != 1:
        return False
    if shapes == {response}:
        raise found.undecided("D", names[0])
    request.note(f"{names[0]} has the size of {names[1]} and {names[2]}: it is damping, not the feedthrough")
    return True


def holds_second_order(variables: Mapping[str, Any]) -> bool:
    """Whether there are a square M and K, and they are not just the settings beside a measured response."""
    shapes = {field_name(name).lower(): getattr(value, "shape", ()) for name, value in variables.items()}
    squares = {field: max(shape, default=1) for field, shape in shapes.items() if _is_square(shape)}
    if not all(squares.keys() & _spellings(role) for role in "MK"):
        return False
    frequencies = [shape for field, shape in shapes.items() if parse_heading(field).kind == "frequency"]
    return "b" in shapes or all(max(shape, default=1) in squares.values() for shape in frequencies)


def second_order_matrices(request: Request, variables: Mapping[str, Any], roles: dict[str, str]) -> Matrices:
    if "A" in roles:
        raise request.error(
            f"{option('var')} names matrices of both a first-order and a second-order model. Choose one."
        )
    roles = {{"C": "Cp", "E": "damping"}.get(role, role): name for role, name in roles.items()}
    found = Matrices(request, variables, roles, "K")
    value_of(request, variables, found.names["K"])
    square = found.shape(found.names["K"])
    size = max(square, default=0)

    def is_square(shape: Shape) -> bool:
        return shape == square

    def is_port(shape: Shape) -> bool:
        return size in shape

    found.find("M", is_square)
    for role, letter in (("B", "B"), ("B", "F"), ("Cp", "Cp"), ("Cv", "Cv")):
        found.find(role, is_port, letter)
    for role in "MB":
        if role not in found.names:
            raise found.missing(role)
    _find_damping(request, found, square)
    if "Cv" not in found.names:
        _find_positions(request, found, square, is_port)
    response = _response_shape(found, size, ("Cp", "Cv"))
    fits: dict[str, Fits] = {"damping": is_square, "Cp": is_port, "D": lambda shape: shape == response}
    if not (
        roles.get("damping") and any(found.shape(name) == square != response for name in found.local("D"))
    ):
        found.find("D", fits["D"])
    found.check_unused(fits)
    found.note("a second-order model")
    return found


def _find_positions(request: Request, found: Matrices, square: Shape, is_port: Fits) -> None:
    """Without Cp or Cv, a plain C gives the outputs. Another matrix that could give them is not passed over."""
    if found.is_open("Cp"):
        found.find("Cp", is_port, "C")
        if name := found.names.get("Cp"):
            request.assume(
                f"{name} taken to give positions ({option('var', f'Cv={name}')} makes them velocities)"
            )
    if found.is_open("Cp"):
        for name in found.unused():
            if found.shape(name)[1:] == (max(square, default=0),) and found.shape(name) != square:
                raise found.undecided("Cp", name)


def _find_damping(request: Request, found: Matrices, square: Shape) -> None:
    if not found.is_open("damping"):
        return
    candidates = {
        letter: name
        for letter in _DAMPING_NAMES
        for name in found.local(letter)[:1]
        if found.shape(name) == square
    }
    has_outputs = bool(found.names.keys() & {"Cp", "Cv"})
    if (
        "C" in candidates
        and not has_outputs
        and (len(candidates) > 1 or _selects(found.variables[candidates["C"]]))
    ):
        del candidates["C"]  # it gives as many outputs as there are positions
    if len(candidates) > 1:
        candidates.pop("D", None)  # then it is the feedthrough, or a misfit that is reported later
    names = list(candidates.values())
    if len(names) > 1:
        choices = " or ".join(option("var", f"damping={name}") for name in names)
        raise request.error(f"{' and '.join(names)} could each be the damping. Choose with {choices}.")
    if names:
        found.names["damping"] = names[0]
        if "C" in candidates and not has_outputs:
            request.assume(
                f"{names[0]} taken as the damping ({option('var', 'damping=none')} makes it the outputs)"
            )


def _selects(matrix: Any) -> bool:
    return bool((sparse.coo_array(matrix.reshape(-1, 1)).data == 1).all())


def _response_shape(found: Matrices, states: int, output_roles: tuple[str, ...]) -> Shape:
    """Outputs by inputs, whichever way round B and C are stored."""

    def ports(name: str, axis: int) -> int:
        shape = found.shape(name) or (0, 0)
        return shape[1 - axis] if shape[axis] == states or states not in shape else shape[axis]

    inputs = ports(found.names["B"], 0)
    outputs = [ports(found.names[role], 1) for role in output_roles if role in found.names]
    return (outputs[0] if outputs else inputs), inputs


def _resembles(field: str, role: str) -> bool:
    if role == "E" and re.search(r"^M+[a-z_]?$|(?i:mass)", field):
        return True
    if role == "damping":
        return "damp" in field.lower() or any(_resembles(field, letter) for letter in "DE")
    letter = role[0]
    pattern = rf"(?<![A-Z]){letter}{_TAILS}(?![A-Za-z])|(^|_){letter.lower()}($|_)"
    return field.lower() != "dt" and re.search(pattern, field) is not None


def _spellings(role: str) -> tuple[str, ...]:
    return (role.lower(), *_LONG_NAMES.get(role, ()))


def _struct_of(name: str) -> str:
    """The prefix that the variables of a struct share: "sys." or nothing."""
    return name.removesuffix(field_name(name))


def _is_square(shape: Shape) -> bool:
    return len(shape) != 1 and len(set(shape)) <= 1
