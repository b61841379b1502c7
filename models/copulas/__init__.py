"""Copula families: one file each, registered in the table below."""

from cotail.models.copulas.a12 import A12
from cotail.models.copulas.bb1 import BB1
from cotail.models.copulas.bb7 import BB7
from cotail.models.copulas.clayton import Clayton
from cotail.models.copulas.family import CopulaFamily
from cotail.models.copulas.frank import Frank
from cotail.models.copulas.gaussian import Gaussian
from cotail.models.copulas.gumbel import Gumbel
from cotail.models.copulas.independence import Independence
from cotail.models.copulas.joe import Joe
from cotail.models.copulas.skew_t import SkewT
from cotail.models.copulas.student_t import StudentT

COPULAS: dict[str, CopulaFamily] = {
    family.name: family
    for family in (
        Independence(),
        Gaussian(),
        StudentT(),
        SkewT(),
        Clayton(),
        Gumbel(),
        Frank(),
        A12(),
        Joe(),
        BB1(),
        BB7(),
    )
}
