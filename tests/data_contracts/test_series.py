"""The declared series, against the engine's own list and the accounting identity."""

from popaccounts.data_contracts.series import (
    CLOSING_TERMS,
    NET_OF,
    REGIONAL_FLOWS,
    SERIES,
    signed_sum,
)
from popaccounts.engine.bayes import account


def test_the_engine_knows_the_same_flows():
    flows = {
        name: series.sign
        for name, series in SERIES.items()
        if name in (*REGIONAL_FLOWS, "migration")
    }
    assert list(flows.items()) == list(account.GAIN.items())
    assert NET_OF == account.GROSS


def test_a_net_flow_is_its_arrivals_less_its_departures():
    for net, names in NET_OF.items():
        arrivals, departures = (SERIES[name] for name in names)
        assert (arrivals.sign, departures.sign) == (1, -1)
        assert arrivals.far_end == departures.far_end == SERIES[net].far_end


def test_the_closing_identity_counts_each_flow_once():
    assert signed_sum(CLOSING_TERMS) == (
        "opening + births - deaths + net_migration + net_immigration + other + unattributed"
    )
