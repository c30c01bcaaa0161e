"""Help in groups, with examples; and pointers for the mistakes that newcomers make."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

from typer.core import TyperCommand

from sweep._options.flags import BOUNDS, FLAGS, NOISE_AXES
from sweep._options.reading import ReadOptions

_FIRST = {
    "fit": ("out", "tol", "order", "plot", "require"),
    "run": ("out", "method", "order", "noise", "noise_seed"),
}
# A flag is shown in the first group that names it. Any other axis joins "The method", and the rest "Output".
_GROUPS = {
    "The model": (
        "method",
        "order",
        "tol",
        "rtol",
        "floor",
        "passivity",
        "dc",
        "delay",
        "states",
        "strictly_proper",
        "real_poles",
        "proportional",
    ),
    "Many data sets": ("label", "over"),
    "Reading the data": tuple(option.name for option in fields(ReadOptions)),
    "Noise and sampling": (
        *(axis.name for axis in NOISE_AXES),
        "noise_seed",
        "holdout",
        "draws",
        "draw_seed",
        "precision",
    ),
    "Where the poles may lie": tuple(axis.name for axis in BOUNDS),
    "The method": (*(axis.name for axis in FLAGS), "set"),
    "Running": ("workers", "scheduler", "cluster", "wait", "shard", "dry_run", "timeout", "memory_limit"),
    "Failures and old results": ("retry_failed", "fail_fast", "refresh"),
}
_EXAMPLES = {
    "fit": (
        "sweep fit filter.s2p -o filter.cir",
        "sweep fit filter.s2p --tol -60dB --plot fit.png --require verdict=good",
        "sweep fit train.csv --inputs volts --states 6 --validate test.csv",
        "sweep fit mysolver:response --band 1MHz:2GHz --workers 4 -o model.npz",
        "sweep fit corners/ -o 'models/{name}.cir'",
        "sweep fit parts.mdf --var all -o 'models/{name}.cir'",
    ),
    "run": (
        "sweep run filter.s2p --method vf,stabaaa --order 10:40:2 -o study.zarr",
        "sweep run filter.s2p --order 8,12 --noise 1% --noise-seed 0:19 -o noisy.zarr",
        "sweep run corners/ --label '{corner}/lpf_{temp}C.s2p' -o corners.zarr",
        "sweep run study.toml",
    ),
    "inspect": ("sweep inspect filter.s2p --plot data.png",),
    "report": (
        "sweep report study.zarr -o report.html",
        "sweep report study.zarr --where method=vf --require 'err_max<=1e-2'",
        "sweep report corners.zarr --rank --by method",
    ),
    "export": (
        "sweep export study.zarr --best auto -o best.cir",
        "sweep export corners.zarr --best auto -o 'models/{name}.cir'",
    ),
    "merge": ("sweep merge shards/*.zarr -o study.zarr",),
    "forget": ("sweep forget study.zarr --where method=aaa",),
}
# What other tools call a flag, with the flag here and an example of it.
_MEANT = {
    **dict.fromkeys(
        ("--poles", "--n-poles", "--npoles", "--states"), ("--order", "the number of poles", "12")
    ),
    **dict.fromkeys(("--seeds", "--seed", "--repeats"), ("--noise-seed", "the seeds of --noise", "0:19")),
    **dict.fromkeys(("--tolerance", "--accuracy"), ("--tol", "the largest error over the peak", "-60dB")),
    **dict.fromkeys(("--jobs", "-j", "--cores"), ("--workers", "the number of processes", "4")),
    "--passive": ("--passivity", "whether the model is made passive", "enforce"),
}
_AXES = {"--" + axis.name.replace("_", "-") for axis in FLAGS if axis.type is not bool}
_NUMBER = re.compile(r"[+-]?\.?\d[\d.e+-]*(%|dB|[kMG]?Hz)?,?")
_UNIT = re.compile(r"%|dB|deg|[kMG]?Hz|[mnup]?s")


class GuidingCommand(TyperCommand):
    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        for parameter in self.params:
            if "--out" in parameter.opts and "-o" not in parameter.opts:
                parameter.opts.insert(0, "-o")

    def format_options(self, ctx: Any, formatter: Any) -> None:
        first = _FIRST.get(self.name or "", ())
        start = "Start with these" if first else "Options"
        groups = {start: first, **_GROUPS} if first else {start: ()}
        for title, records in self._sections(ctx, groups, rest="Output" if first else start).items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)
            if title == start and (examples := _EXAMPLES.get(self.name or "")):
                with formatter.section("Examples"):
                    formatter.write("".join(f"  {example}\n" for example in examples))

    def _sections(
        self, ctx: Any, groups: Mapping[str, Sequence[str]], rest: str
    ) -> dict[str, list[tuple[str, str]]]:
        """Each parameter's usage and help, by title. `rest` is the title of the flags that no group names."""
        arguments: dict[str | None, tuple[str, str]] = {}
        flags: dict[str | None, tuple[str, str]] = {}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                (arguments if parameter.param_type_name == "argument" else flags)[parameter.name] = record
        sections = {"Arguments": list(arguments.values())}
        for title, names in groups.items():
            sections[title] = [flags.pop(name) for name in names if name in flags]
        return sections | {rest: list(flags.values())}

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if not ctx.resilient_parsing and (mistake := self._mistake(args)):
            ctx.fail(mistake)
        return super().parse_args(ctx, args)

    def _mistake(self, words: list[str]) -> str:
        flags = {flag for parameter in self.params for flag in parameter.opts}
        for index, word in enumerate(words):
            if word == "--":
                break
            typed, equals, attached = word.partition("=")
            if typed in _MEANT and typed not in flags and _MEANT[typed][0] in flags:
                flag, meaning, example = _MEANT[typed]
                return f"There is no {typed}. {flag} sets {meaning}, as in {flag} {example}."
            if typed in _AXES and typed in flags:
                following = [attached, *words[index + 1 :]] if equals else words[index + 1 :]
                if advice := self._on_spaces(typed, following):
                    return advice
        return ""

    def _on_spaces(self, flag: str, following: list[str]) -> str:
        values = following[:1]
        for word in following[1:]:
            if os.path.lexists(word) or not (_NUMBER.fullmatch(word) or _UNIT.fullmatch(word)):
                break
            values.append(word)
        if len(values) < 2:
            return ""
        typed = f"{flag} {' '.join(values)}"
        if _UNIT.fullmatch(values[1]):
            return f"{typed}: write the unit without a space, as in {flag} {values[0]}{values[1]}."
        listed = f"{flag} {','.join(value.rstrip(',') for value in values)}"
        if self.name == "fit":
            return f"{typed}: a fit takes one value. To try several, use `sweep run` with {listed}."
        return (
            f"{typed}: separate the values with commas and no spaces, as in {listed}. A range is LO:HI:STEP."
        )
