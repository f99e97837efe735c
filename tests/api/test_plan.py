"""`dynq.Plan`, and its derivatives against finite differences."""

import jax
import numpy as np
import pandas as pd
import pytest
from plans import forecast

import dynq

TABLE = forecast([5, 8, 0, 4, 6], 5, aht_s=180.0, patience_s=300.0, arrival_cut=0.1, speedup=0.05)
STEPS = {"volume": 0.01, "aht_s": 0.1, "patience_s": 0.5, "arrival_cut": 1e-3, "speedup": 1e-3}


def differences(table, measure, column, rows):
    def moved(row, step):
        return dynq.evaluate(table.assign(**{column: table[column] + step * (table.index == row)}))[measure]

    if column == "agents":
        return np.transpose([moved(row, 1) - table[measure] for row in rows])
    return np.transpose(
        [(moved(row, STEPS[column]) - moved(row, -STEPS[column])) / 2 / STEPS[column] for row in rows]
    )


@pytest.mark.parametrize(
    ("measure", "options"),
    [
        ("service_level", {}),
        ("asa_s", {"start": "steady"}),
        ("abandonment", {"start": "cyclic"}),
        ("occupancy", {"present": 4}),
        ("service_level", {"forecast_error": "8%"}),
    ],
    ids=str,
)
@pytest.mark.slow
def test_the_jacobian_matches_finite_differences(measure, options):
    table = dynq.staff(TABLE, service_level="80/20s", **options)
    plan, rows = dynq.Plan.read(table), [0, 3]
    for column in [*STEPS, "agents"]:
        found = plan.jacobian(measure, column)
        assert found.index.tolist() == found.columns.tolist() == table.start.tolist()
        error = np.abs(found.to_numpy()[:, rows] - differences(table, measure, column, rows)).max()
        assert error < 1e-4 * found.abs().max(axis=None), column


def test_the_jacobian_allows_for_a_night_and_a_long_day():
    table = forecast([6] * 30, 5, aht_s=180.0, patience_s=300.0, agents=5).drop(index=range(20, 24))
    table = table.reset_index(drop=True)
    found = dynq.Plan.read(table).jacobian("service_level", "handle_time")
    expected = differences(table, "service_level", "aht_s", [0, 19])
    assert np.abs(found.to_numpy()[:, [0, 19]] - expected).max() < 1e-4 * found.abs().max(axis=None)


@pytest.mark.parametrize("start", ["empty", "steady"])
def test_its_queue_gives_its_figures(start):
    table = dynq.staff(TABLE, service_level="80/20s", start=start)
    plan = dynq.Plan.read(table)
    queue, edges = plan.queue()
    found = dynq.interval_measures(queue, edges, plan.threshold(), initial=plan.initial())
    np.testing.assert_allclose(
        found.service_level[table.volume.to_numpy() > 0], table.service_level[table.volume > 0], atol=1e-6
    )


@pytest.mark.slow
def test_its_queue_can_be_differentiated(x64):
    plan = dynq.Plan.read(dynq.staff(TABLE, service_level="80/20s"))
    queue, edges = plan.queue()

    def last_level(rates):
        busier = queue.replace(arrival_rate=dynq.Piecewise(edges[:-1], rates))
        return dynq.interval_measures(busier, edges, 20.0, states=64).service_level[-1]

    expected = plan.jacobian("service_level", "volume").iloc[-1] * 300
    np.testing.assert_allclose(
        jax.grad(last_level)(queue.arrival_rate.values), expected, rtol=1e-4, atol=1e-7
    )


def test_it_has_the_table_summary_and_report_of_evaluate(tmp_path):
    both = dynq.staff(pd.concat([TABLE.assign(queue="a"), TABLE.assign(queue="b")]), service_level="80/20s")
    both.to_csv(tmp_path / "plan.csv", index=False)
    plan, expected = dynq.Plan.read(tmp_path / "plan.csv"), dynq.evaluate(tmp_path / "plan.csv")
    pd.testing.assert_frame_equal(plan.to_frame(), expected)
    assert plan.summary() == expected.attrs["summary"]
    assert plan.meets_targets and plan.hours == pytest.approx(both.agents.sum() / 12)
    plan.report(tmp_path / "plan.html")
    assert "2 queues" in (tmp_path / "plan.html").read_text()
    found = plan.jacobian("service_level", "agents")
    assert found.loc["a", "a"].equals(found.loc["b", "b"]) and not found.loc["a", "b"].any(axis=None)
    with pytest.raises(dynq.InputError, match=r"several queues\. Name one of 'a' or 'b'"):
        plan.queue()


@pytest.mark.parametrize(
    ("options", "asked", "message"),
    [
        ({}, ("sla", "volume"), "no measure 'sla'"),
        ({}, ("service_level", "volumes"), "Did you mean volume"),
        ({"patience": "none"}, ("service_level", "patience"), "no patience"),
        ({"shift_end": "finish"}, ("service_level", "volume"), "Use dynq.sensitivity"),
    ],
)
def test_refusals(options, asked, message):
    with pytest.raises(dynq.InputError, match=message):
        dynq.Plan.read(TABLE.assign(agents=6), **options).jacobian(*asked)


def test_an_error_says_where_it_is_and_what_would_help():
    with pytest.raises(dynq.InputError) as raised:
        dynq.evaluate(TABLE.assign(queue="a", agents=[5, 5, 5, 5, 0]), patience="none")
    error = raised.value
    assert (error.where.queue, error.where.row, error.options) == ("a", TABLE.start[4], ["patience"])
    assert str(error) == f"{error.where}: {error.cause}"


@pytest.mark.parametrize("words", ["chats", "emails", "patients"])
def test_sentences_use_the_plans_own_words_and_leave_names_alone(words):
    queues = pd.concat([TABLE.assign(queue=name) for name in ("late calls", "agent desk")])
    plan = dynq.staff(queues, pool=True, service_level="80/20s", words=words)
    said = " ".join(dynq.evaluate(plan, pool=True, absorb="5m").attrs["summary"])
    assert '"late calls"' in said and '"agent desk"' in said
    rest = said.replace("late calls", "").replace("agent desk", "")
    assert " a e-mail" not in rest and "call" not in rest and "{" not in rest
    assert ("agent" in rest) == (words != "patients")
