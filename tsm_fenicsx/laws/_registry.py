"""The laws that a case can name."""

from tsm_fenicsx.laws._elastic import Elastic
from tsm_fenicsx.laws._law import Law
from tsm_fenicsx.laws._viscous_damage import ViscousDamage

LAWS: dict[str, Law] = {"elastic": Elastic(), "viscous_damage": ViscousDamage()}
