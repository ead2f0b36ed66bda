"""A simulated country whose every birth, death and move is known.

Years count from 0 at the opening date. Places are the regions and then the rest of the world.
"""

from popaccounts.engine.simulation.country import Country, invent_country
from popaccounts.engine.simulation.migrants import Census
from popaccounts.engine.simulation.records import DEAD, Records, Year
from popaccounts.engine.simulation.years import live

__all__ = ["DEAD", "Census", "Country", "Records", "Year", "invent_country", "live"]
