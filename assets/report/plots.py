"""A picture of a published table, for its asset's page in Dagster."""

import base64
from pathlib import Path

import pyarrow.compute as pc
import pyarrow.parquet as pq

from popaccounts.data_contracts.errors import InputError

# Each asset's table and chart.
_KEY_PLOTS = {
    "population": ("population", "pyramid"),
    "components": ("components", "components_over_time"),
    "projections": ("projection", "projection"),
    "projection": ("projection", "projection"),
}


def plot_markdown(asset: str, file: Path) -> str | None:
    """The key plot of the table in `file`, for all regions. None if the asset has no such plot."""
    if asset not in _KEY_PLOTS or not pq.read_metadata(file).num_rows:
        return None
    import vl_convert

    from popaccounts.assets.report.charts import Choice, with_data

    table, chart = _KEY_PLOTS[asset]
    keys = pq.ParquetFile(file, read_dictionary=["region"]).read(["year", "region"])
    years = pc.min_max(keys["year"]).as_py()
    regions = keys["region"].unique().to_pylist()
    try:
        spec = with_data(chart, Choice(years["min"], years["max"]), {table: file}, regions)
    except InputError:
        return None
    image = base64.b64encode(vl_convert.vegalite_to_png(spec, allowed_base_urls=[])).decode()
    return f"![{spec['title']['text']}](data:image/png;base64,{image})"
