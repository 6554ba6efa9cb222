"""`cleanhours nrcs372`. It opens the database only for --machine."""

from collections.abc import Mapping
from datetime import date, datetime
from typing import Annotated, Any

import typer
from pydantic import BaseModel, ValidationError

from cleanhours.core.console import paragraph, printable
from cleanhours.core.errors import UserError
from dashboard_api.documents.layout import Text
from dashboard_api.documents.text import block_text
from ingest.domain.fleet import Machine
from programmes.nrcs372.documents.review_layout import calculation_blocks, criteria_blocks
from programmes.nrcs372.domain.against_report import against_entry
from programmes.nrcs372.domain.answer import CalculatorResult
from programmes.nrcs372.domain.criteria import review
from programmes.nrcs372.domain.fields import FieldErrors
from programmes.nrcs372.domain.proposal import Eligibility, ProjectKind, Proposal, Purpose
from programmes.nrcs372.domain.rules import DEFAULT_RULE_SET, POLLUTANTS

_ENGINE_FIELDS: dict[str, str] = {
    "hp": "rated_hp",
    **{name: name for name in ("year", "fuel", "tier", "load_factor", "source_test")},
    **{str(name): f"{name}_g_bhp_h" for name in POLLUTANTS},
}
# Each parameter of the command, and where its value goes.
_PATHS = {
    **{name: f"proposal.{name}" for name in ("rule_set", "kind", "purpose", "life_years")},
    "type_": "proposal.equipment_type",
    "hours": "proposal.annual_hours",
    "cost": "proposal.cost_usd",
    **{
        f"{side}_{name}": f"proposal.{side}.{field}"
        for side in ("old", "new")
        for name, field in _ENGINE_FIELDS.items()
    },
    "device": "proposal.retrofit.device_type",
    **{f"{name}_pct": f"proposal.retrofit.{name}_pct" for name in POLLUTANTS},
    "new_hours": "proposal.retrofit.annual_hours",
    "agricultural": "eligibility.mainly_agricultural",
    "conservation_plan": "eligibility.under_conservation_plan",
    "working_order": "eligibility.in_working_order",
    "months_in_state": "eligibility.months_in_state",
    "pumping_plant": "eligibility.is_pumping_plant",
    "under_533": "eligibility.under_practice_533",
    "efficiency_gain_pct": "eligibility.efficiency_gain_pct",
    "efficiency_certified_by": "eligibility.efficiency_certified_by",
    "and_or": "eligibility.and_or_reading",
}
_OPTION_AT = {path: "--" + name.rstrip("_").replace("_", "-") for name, path in _PATHS.items()}

_Fuel = Annotated[
    str | None, typer.Option(help="diesel (the default), biodiesel, gasoline, lpg, natural gas or biogas.")
]
_Year = Annotated[int | None, typer.Option(help="The engine's model year.")]
_Power = Annotated[float | None, typer.Option(help="Rated brake horsepower.")]
_Tier = Annotated[
    str | None, typer.Option(help="0, 1, 2, 3, 4i, 4f, controlled or uncontrolled. Wins over the year.")
]
_LoadFactor = Annotated[
    float | None, typer.Option(help="Up to 1. If only one is given, both engines use it.")
]
_Factor = Annotated[float | None, typer.Option(help="In g/bhp-h, in place of the default.")]
_Source = Annotated[str | None, typer.Option(help="The test or certificate that those factors are from.")]
_Share = Annotated[float | None, typer.Option(help="The percentage that the device removes.")]


class _Arguments(BaseModel):
    proposal: Proposal
    eligibility: Eligibility


def nrcs372(
    context: typer.Context,
    type_: Annotated[str | None, typer.Option("--type", help="The machine, such as tractor.")] = None,
    hours: Annotated[float | None, typer.Option(help="Hours a year.")] = None,
    machine: Annotated[
        str | None, typer.Option(metavar="ID", help="Take the hours from its twelve measured months.")
    ] = None,
    installed_on: Annotated[
        datetime | None, typer.Option(formats=["%Y-%m-%d"], help="With --machine: months before this day.")
    ] = None,
    old_year: _Year = None,
    old_hp: _Power = None,
    old_fuel: _Fuel = None,
    old_tier: _Tier = None,
    new_year: _Year = None,
    new_hp: _Power = None,
    new_fuel: Annotated[str | None, typer.Option(help="As --old-fuel, or electric.")] = None,
    new_tier: _Tier = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, with nothing rounded.")] = False,
    rule_set: Annotated[str, typer.Option(help="The state whose rules apply.")] = DEFAULT_RULE_SET,
    kind: Annotated[
        ProjectKind | None, typer.Option(help="For a new installation, --old-* is the usual alternative.")
    ] = None,
    purpose: Annotated[Purpose, typer.Option(help="What the project is for.")] = Purpose.AIR_QUALITY,
    old_load_factor: _LoadFactor = None,
    old_nox: _Factor = None,
    old_rog: _Factor = None,
    old_pm10: _Factor = None,
    old_source_test: _Source = None,
    new_load_factor: _LoadFactor = None,
    new_nox: _Factor = None,
    new_rog: _Factor = None,
    new_pm10: _Factor = None,
    new_source_test: _Source = None,
    device: Annotated[str | None, typer.Option(help="A retrofit's DPF, SCR, DOC or other.")] = None,
    nox_pct: _Share = None,
    rog_pct: _Share = None,
    pm10_pct: _Share = None,
    new_hours: Annotated[
        float | None, typer.Option(help="A retrofit's fewer hours for the same work.")
    ] = None,
    cost: Annotated[float | None, typer.Option(help="In dollars, to get dollars per ton.")] = None,
    life_years: Annotated[float | None, typer.Option(help="[default: the rule set's, or 10]")] = None,
    agricultural: Annotated[bool | None, typer.Option(help="Mainly agricultural or forestry use.")] = None,
    conservation_plan: Annotated[bool | None, typer.Option(help="Under an approved plan.")] = None,
    working_order: Annotated[bool | None, typer.Option(help="The old engine starts and works fully.")] = None,
    months_in_state: Annotated[float | None, typer.Option(help="For which the old engine ran there.")] = None,
    pumping_plant: Annotated[bool | None, typer.Option(help="The engine drives one.")] = None,
    under_533: Annotated[bool | None, typer.Option(help="The pumping plant is under practice 533.")] = None,
    efficiency_gain_pct: Annotated[float | None, typer.Option(help="Where energy is a purpose.")] = None,
    efficiency_certified_by: Annotated[str | None, typer.Option(help="Who certifies that gain.")] = None,
    and_or: Annotated[
        str | None, typer.Option(metavar="and|or", help="How the field office reads the NOx and PM10 test.")
    ] = None,
) -> None:
    """Annual emissions before and after an NRCS 372 project, and its criteria.

    The project is a replacement, unless --kind, --device or --new-hours says otherwise.
    A criterion that is not met is not an error: the exit status is 0.
    """
    given = {path: context.params[name] for name, path in _PATHS.items()}
    if kind is None and (device is not None or new_hours is not None):
        given["proposal.kind"] = ProjectKind.RETROFIT
    if machine is not None:
        if hours is not None:
            raise UserError("Give --hours or --machine, but not both.")
        measured = _measured_hours(machine, installed_on.date() if installed_on else None)
        given["proposal.annual_hours"], given["proposal.hours_basis"] = measured
    elif installed_on is not None:
        raise UserError("--installed-on chooses the measured months of a machine. Give --machine ID.")
    asked = _parsed(given)
    made = review(asked.proposal, asked.eligibility)
    if made.calculation is None:
        raise _naming_options({f"proposal.{path}": problem for path, problem in made.problems.items()})
    result = CalculatorResult.of(asked.proposal, made)
    if machine is not None:
        result.report_note = against_entry(asked.proposal, made.calculation, _entry(machine))
    if as_json:
        print(result.model_dump_json(indent=2))
        return
    notes = [Text(f"Note: {result.report_note}")] if result.report_note else []
    blocks = [
        *calculation_blocks(asked.proposal, made.calculation),
        *notes,
        Text("CRITERIA"),
        *criteria_blocks(made),
    ]
    wrapped = (paragraph(printable(one.text)) if isinstance(one, Text) else block_text(one) for one in blocks)
    print("\n\n".join(wrapped))


def add_commands(app: typer.Typer) -> None:
    app.command()(nrcs372)
    # For `cleanhours nrcs372` there is no such group, and the calculator need not wait for these.
    if any(group.name == "import" for group in app.registered_groups):
        from programmes.nrcs372.cli import many

        many.add_commands(app)


def _parsed(by_path: Mapping[str, object]) -> _Arguments:
    nested: dict[str, Any] = {"proposal": {}, "eligibility": {}}
    for path, value in by_path.items():
        if value is not None:
            *parents, name = path.split(".")
            branch = nested
            for parent in parents:
                branch = branch.setdefault(parent, {})
            branch[name] = value
    try:
        return _Arguments.model_validate(nested)
    except ValidationError as error:
        raise _naming_options(FieldErrors.of(error).problems) from None


def _naming_options(problems: Mapping[str, str]) -> UserError:
    named = (f"{_OPTION_AT.get(path, path)}: {problem}" for path, problem in problems.items())
    return UserError(printable("; ".join(named).replace("leave it empty", "leave it out")))


def _entry(machine: str) -> Machine:
    from dashboard_api.home import open_home
    from ingest.store import registry

    with open_home() as database, database.read() as connection:
        return registry.load_machines(connection, machine)[machine]


def _measured_hours(machine: str, installed_on: date | None) -> tuple[float, str]:
    # Imported here, as they take longer to load than all the rest takes to run.
    from dashboard_api.home import open_home
    from programmes.nrcs372.services.measured_hours import twelve_measured_months

    try:
        with open_home() as database:
            year = twelve_measured_months(database, machine, installed_on)
    except UserError as error:
        raise UserError(f"--machine: {error}") from None
    return year.annual_hours, year.basis
