import pandas as pd
import pytest

from dynq.io.problem import load_problem
from dynq.io.tables import write_table

NAMES = ["all-round", "Total", "007", "=1+1", "fast\xa0track", "NA", "a, b", "sales"]


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".json"])
@pytest.mark.parametrize(
    "names", [NAMES, [NAMES[0], *NAMES[2:]], ["1", "2"]], ids=["odd", "one total", "numbers"]
)
def test_a_plan_gives_each_team_its_own_agents_whatever_its_name(names, suffix, tmp_path):
    teams = {"team": [{"name": name} for name in names]}
    starts, path = ["08:00", "08:30"], tmp_path / f"plan{suffix}"
    calls = pd.DataFrame({"queue": "sales", "start": starts, "volume": 5, "aht_s": 60})
    written = [team.name for team in load_problem(calls, teams=teams).operation.teams]
    staff = [
        pd.DataFrame({"team": name, "start": starts, "agents": [k, k + 1]}) for k, name in enumerate(written)
    ]
    write_table(pd.concat([calls, *staff], ignore_index=True), path)
    agents = load_problem(path, checks_staff=True, teams=teams).goal.committed
    assert agents.tolist() == [[k, k + 1] for k in range(len(names))]
