import pytest

from lossweave._intake import read_matrix
from lossweave.errors import InputError


@pytest.fixture
def read(tmp_path):
    def read(content, lines=("c", "a", "b")):
        (tmp_path / "m.csv").write_text(content)
        return read_matrix(tmp_path / "m.csv", lines).tolist()

    return read


@pytest.mark.parametrize(
    "content",
    [
        ",a,b,c\na,1,0.3,-0.2\nb,0.3,1,0.5\nc,-0.2,0.5,1\n",
        "Correlations\n\nLine; A ;B;C\nB;0,300;1,000;0,500\nA;1,000;0,300;-0,200\nC;-0,200;0,500;1,000\n",
        ",a,b,c\na,100%,30%,(20%)\nb,,100%,50 %\nc,,,100%\n",
        ",a,b,c\na,1\nb,.3,1\nc,-.2,.5,1\n",
        ",a,b,c,d\na,-,,,\nb,0.3,-,,\nc,-0.2,0.5,-,\nd,0,0,0,-\n",
    ],
)
def test_forms_of_one_matrix(read, content):
    assert read(content) == [[1, -0.2, 0.5], [-0.2, 1, 0.3], [0.5, 0.3, 1]]


def test_asymmetry_is_passed_on(read):
    assert read(",a,b\na,1,0.2\nb,0.4,1\n", ["a", "b"]) == [[1, 0.2], [0.4, 1]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (",a,b,c\na,1,0.3,\nb,,1,0.5\nc,,,1\n", "no entry for 'c' and 'a'"),
        (",a,b,c\na,1,0.3,0.2\nb,1,0.5\nc,1\n", "shorter than the rows above"),
        (",a,b,c\na,1,0,0\nb,0,1,0\n", "no row 'c'"),
        (",a,b\na,1,0\nb,0,1\n", "no column 'c'"),
        (",a,b,c\na,1,0,0\nb,0,1,0\nc,0,0,1\nC,0,0,1\n", "both row 4 and row 5"),
        ("a,b,c\n1,0,0\n0,1,0\n0,0,1\n", "does not name its rows"),
        (",a,b,c\na,1,high,0\nb,0,1,0\nc,0,0,1\n", "row 2, column 'b': 'high'"),
    ],
)
def test_refusals(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)
