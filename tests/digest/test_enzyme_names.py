import pytest

from protid.basics.errors import InputError
from protid.digest.enzymes import rule_of


def test_any_enzyme_may_cut_before_proline():
    assert [rule_of(x) for x in ("Arg-C/P", "chymotrypsin/p")] == ["[R]|[X]", "[FWYL]|[X]"]


@pytest.mark.parametrize(
    ("name", "hint"),
    [
        ("Trypsin/Lys-C", "Write several as a list: [trypsin, Lys-C]. "),
        ("trypsin/P + LysC", "Write several as a list: [trypsin/P, Lys-C]. "),
        ("stricttrypsin", "Did you mean 'trypsin/P'? "),
        ("Asp-C", ""),
    ],
)
def test_a_hint_never_leads_to_another_rule(name, hint):
    with pytest.raises(InputError) as refusal:
        rule_of(name)
    assert f"'{name}'. {hint}Choose from" in str(refusal.value)
