from pathlib import Path

import pytest


@pytest.mark.parametrize(
    ("name", "texts"),
    [
        (
            "baseball",
            [
                "raw 0.08568, James-Stein 0.02732, shuffle 0.02619",
                "predicts 0.290, and the shuffle 0.298",
            ],
        ),
        (
            "clemente",
            [
                "raw 0.08577, James-Stein 0.03222, shuffle 0.02369",
                "predicts 0.318, and the shuffle 0.370",
            ],
        ),
        ("hospitals", ["can hardly be told apart", "0/47"]),
        ("species --repeats 2", ["categories MLE shuffle smooth Bayes"]),
    ],
)
def test_demos_print_their_figures_and_write_a_report(command, name, texts):
    printed = " ".join(command(f"demo {name} --report out.html").out.split())
    assert [text for text in texts if text not in printed] == []
    assert "<svg" in Path("out.html").read_text(encoding="utf-8")
