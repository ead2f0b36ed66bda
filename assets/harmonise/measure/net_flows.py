"""Net flows: set aside where gross flows are counted, and otherwise used in their place."""

import pandas as pd

from popaccounts.assets.harmonise.cells import AGE_COLUMNS
from popaccounts.assets.harmonise.measure.coverage import Coverage, of_sources, years_of
from popaccounts.assets.harmonise.rows import Rows, step_bit
from popaccounts.assets.storage.database import sql_file
from popaccounts.data_contracts.series import NET_OF, SERIES

NetPeriods = dict[str, list[int]]


def settle_net_flows(rows: Rows, covered: Coverage) -> NetPeriods:
    """Returns, for each net series, the periods in which only the net flow is known."""
    periods: NetPeriods = {net: [] for net in NET_OF}
    counted = rows.series()
    for net, gross in ((net, gross) for net, gross in NET_OF.items() if net in counted):
        for part in rows.parts(f"series = '{net}'"):
            _settle_part(rows, covered, net, rows.of_part(part, net))
        _hold_beside_gross(rows, net, (*gross, *["migration"] * (net == "net_migration")))
        query = "SELECT DISTINCT period FROM placed WHERE series = $net ORDER BY 1"
        periods[net] = [period for (period,) in rows.db.records(query, net=net)]
    for part in rows.parts("series = 'net_other'") if "net_other" in counted else ():
        _settle_part(rows, covered, "net_other", rows.numbers(part=part))
    if rows.study.kind == "transition" and periods["net_migration"]:
        _as_least_gross_flows(rows)
    return periods


def _settle_part(rows: Rows, covered: Coverage, net: str, sources: list[int]) -> None:
    """The net and the gross flows of one part are alternatives."""
    covered = of_sources(covered, sources)
    among = rows.among(sources)
    arriving, leaving = SERIES[net].net_of or ("", "")
    ins = years_of(covered, arriving)
    outs = years_of(covered, leaving)
    gross = ins & outs | (years_of(covered, "migration") if net == "net_migration" else set())
    query = f"SELECT DISTINCT year, years FROM rows WHERE series = $net AND {among} ORDER BY ALL"
    for year, span in rows.db.records(query, net=net):
        years = set(range(year, year + span))
        own = f"series = '{net}' AND year = {year} AND {among}"
        known = arriving if years <= ins else leaving if years <= outs else None
        if years <= gross:
            rows.leave_out(own, "net", "net flows in years whose gross flows are counted")
        elif years & gross:
            problem = "gross flows cover some of this row's years, but not all"
            rows.refuse(own, problem, "Leave those years out of one source, with the drop key.")
        elif not (known and net in NET_OF and _derive_other(rows, net, known, year, among)):
            one_way = f"series IN {(arriving, leaving)} AND year IN {(0, *years)} AND {among}"
            rows.leave_out(one_way, "net", "one-way flows whose cells are not the net flow's")


def _hold_beside_gross(rows: Rows, net: str, gross: tuple[str, ...]) -> None:
    """A net part stays apart in the periods that have gross ones, so that those stay gross."""
    counted = rows.among(rows.numbers(is_measurement=True))
    unnamed = f"series = '{net}' AND {rows.among(rows.numbers(part=None))}"
    if rows.any(f"series = '{net}' AND NOT ({unnamed})"):
        rows.table.update_from(
            sql_file(__file__, "hold", net=net, gross=gross, counted=counted, unnamed=unnamed)
        )


def _derive_other(rows: Rows, net: str, known: str, year: int, among: str) -> bool:
    arriving, leaving = NET_OF[net]
    cell = ", ".join(("year", "years", "sex", *AGE_COLUMNS))
    sign = -1 if known == arriving else 1
    sql = sql_file(__file__, "other_gross", cell=cell, among=among)
    values = {"net": net, "known": known, "year": year, "sign": sign}
    # Where their cells differ, the gross flow is summed to the net's wider ones.
    wider = sql_file(__file__, "other_gross_wider", cell=cell, among=among)
    if not (rows.db.value(sql, **values) or rows.db.value(wider, **values)):
        return False
    other = leaving if known == arriving else arriving
    source = rows.db.value("SELECT min(source) FROM implied")
    if found := rows.db.first(
        "SELECT cell, count FROM implied WHERE count < -1e-6 ORDER BY 2 LIMIT 1"
    ):
        problem = f"this net flow and the {known} imply an {other} of {found[1]:,.10g}"
        raise rows.error(source, found[0], problem, "Correct one of the two.")
    rows.leave_out(f"series = '{net}' AND year = {year} AND {among}", "net", None)
    end = f"{SERIES[net].far_end}()"
    origin, destination = ("home", end) if other == leaving else (end, "home")
    with rows.entry("net") as declared:
        declared[source] = rows.db.value("SELECT total(greatest(count, 0)) FROM implied")
        rows.table.insert_from(
            sql_file(__file__, "insert_implied", cell=cell, origin=origin, destination=destination),
            source=source,
            series=other,
            step=step_bit("net"),
        )
    rows.note("estimate", source, "net", declared[source], f"{other} implied by it and the {known}")
    return True


def _as_least_gross_flows(rows: Rows) -> None:
    """A transition account needs pairs, so gains become arrivals and losses departures."""
    detail = "net migration taken as the only migration between regions"
    arrivals = pd.DataFrame({"new_series": ["in_migration"], "share": [1.0]})
    rows.split(arrivals, "net", detail, "series = 'net_migration' AND count >= 0", always=True)
    departures = sql_file(__file__, "net_losses")
    rows.scale(departures, "net", "net losses turned into departures", "series = 'net_migration'")
