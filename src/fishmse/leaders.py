"""The short table that ends a run."""

from pathlib import Path

import pandas as pd

SAFE = 0.9


def leaders(folder: Path) -> str:
    shown = ["mp", "mean_catch", "mean_status", "above_20", "kobe_green", "mapc"]
    table = pd.read_csv(folder / "summary.csv", keep_default_na=False, na_values=[""])
    first = table[table.scenario == table.scenario.iloc[0]]
    safe = first[first.above_20 >= SAFE].nlargest(5, "mean_catch")
    title = f"Highest mean catch among MPs that keep B above 20% of B0 in {SAFE:.0%} of years:"
    if safe.empty:
        safe, title = first.nlargest(5, "above_20"), "The safest MPs:"
    warning = "ILLUSTRATIVE: based on made-up data.\n" if "data" in table else ""
    return f"{warning}{title}\n{safe[shown].round(3).to_string(index=False)}"
