"""The valuation alone, as a folder of tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from lapsebook.checks import Check
from lapsebook.errors import Fault, InputError
from lapsebook.report.pack import manifest
from lapsebook.report.pack.publish import Destination
from lapsebook.report.workbook import csv_bytes
from lapsebook.run.cluster import on_cluster
from lapsebook.run.needs import obstacle, origin
from lapsebook.text import _, language
from lapsebook.valuation.presets import Preset


@dataclass(frozen=True)
class Written:
    folder: Path
    why_beside: str
    summary: pd.DataFrame
    origin: str
    warnings: Sequence[str]
    failed: Sequence[Check]
    preset: Preset


def write_valuation(
    run_file: Path | None, overrides: Mapping[str, Any], out: Path | None, scheduler: str | None = None
) -> Written:
    """As with a pack, the folder appears whole or not at all, and one with a failed check is kept apart."""
    folder = run_file.absolute().parent if run_file else Path.cwd()
    wanted = (out or folder / "reports" / f"{run_file.stem if run_file else 'demo'}-value").resolve()
    destination = Destination(wanted)
    if "index.html" in (manifest.files_of_pack(wanted) or ()):
        problem = _("it holds a review pack, which will not be replaced; choose another --out")
        raise InputError(Fault(problem, str(wanted)))
    with ExitStack() as stack:
        stack.enter_context(on_cluster(scheduler))
        run, hashes = manifest.validated(run_file, overrides)
        stack.enter_context(language(run.settings.language))
        stack.enter_context(destination.staging())
        valuation = run.valuation
        tables = {
            "summary": valuation.summary,
            "choices": valuation.choices(),
            "by_product": valuation.by_product(),
            "cash_flows": valuation.cash_flows(),
            "present_values": valuation.present_values(),
            "capital": valuation.risks.by_year(),
            "trace": run.specimen.trace(),
        }
        tables |= {"cash_flows_by_month": valuation.cash_flows("month")} if run.settings.step == "month" else {}
        tables |= {"left_out": run.left_out} if run.settings.leave_out and not run.settings.segment else {}
        tables |= {"reconciliation": run.embedded.reconciliation()} if not obstacle(run, ["embedded"]) else {}
        checks, warnings = [*valuation.checks(), *valuation.risks.checks()], valuation.warnings()
        if not obstacle(run, ["walk"]):
            embedded = run.embedded
            tables |= {"walk": embedded.walk(), "causes": embedded.sources(), "movement": embedded.movement()}
            checks += [check for check in embedded.checks() if check not in checks]
        destination.write({f"{name}.csv": csv_bytes(table) for name, table in tables.items()})
        listed = [{"chapter": "value", **asdict(check), "passed": check.passed} for check in checks]
        whose = origin(run, ["valuation"])[1]
        facts = {"origin": whose, "warnings": {"value": warnings}, "checks": listed}
        failed = [check for check in checks if not check.passed]
        written = destination.publish(
            manifest.provenance(run, hashes) | facts, manifest.input_paths(run), "-failed" if failed else ""
        )
    return Written(*written, valuation.summary, whose, warnings, failed, valuation.risks.preset)
