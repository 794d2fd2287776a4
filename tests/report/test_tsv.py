import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from protid.store import tsv


@given(st.lists(st.none() | st.text("a'=+-@\"é\t", max_size=3), min_size=1, max_size=7))
def test_text_is_disarmed_wherever_it_stands_in_a_block(tmp_path_factory, texts):
    def cell(text):
        text = (text or "").replace("\t", " ")
        text = "'" * text.lstrip("'").startswith(tuple("=+-@")) + text
        return '"' + text.replace('"', '""') + '"' if '"' in text else text

    path = tmp_path_factory.getbasetemp() / "text.tsv"
    table = pd.DataFrame({"number": -1, "title": pd.array(["a", *texts], dtype="str")})
    tsv.write_tsv(table[1:], path)
    lines = ["number\ttitle", *(f"-1\t{cell(text)}" for text in texts), ""]
    assert path.read_text(encoding="utf-8").split("\n") == lines
