"""A picture of a published table, for its asset's page in Dagster."""

import base64
from pathlib import Path

import pyarrow.compute as pc
import pyarrow.parquet as pq

from popaccounts.data_contracts.axes.axes import Axes
from popaccounts.data_contracts.errors import InputError

# Each table's chart.
_KEY_PLOTS = {
    "population": "pyramid",
    "components": "components_over_time",
    "projection": "projection",
}


def plot_markdown(axes: Axes, table: str, file: Path) -> str | None:
    """The key plot of the table in `file`, for all regions. None if it has no such plot."""
    if table not in _KEY_PLOTS or not pq.read_metadata(file).num_rows:
        return None
    import vl_convert

    from popaccounts.assets.report.charts import Choice, with_data

    years = pc.min_max(pq.ParquetFile(file).read(["year"])["year"]).as_py()
    try:
        spec = with_data(_KEY_PLOTS[table], Choice(years["min"], years["max"]), {table: file}, axes)
    except InputError:
        return None
    image = base64.b64encode(vl_convert.vegalite_to_png(spec, allowed_base_urls=[])).decode()
    return f"![{spec['title']['text']}](data:image/png;base64,{image})"
