"""How a page behaves under a real pointer, in a narrow window and on paper. Its figures are made up."""

import re
import subprocess

import numpy as np
import pytest

from browsers import program
from lossweave.reports import charts
from lossweave.reports.blocks import Beside, Chart, Folded, Grid, Heading, Section, Tile, Together
from lossweave.reports.page import Page

LINES = [f"A line of business with a long name, number {number}" for number in range(11)] + ["%{y} <b>"]
PERIODS = [1, 10, 100, 1000]
FIRST = "document.querySelector('.chart')"
RANGES = f"[{FIRST}.layout.xaxis.range, {FIRST}.layout.yaxis.range].flat()"


def curves():
    """Line n loses n + 1 times the logarithm of the return period."""
    traces = [
        charts.curve(name, PERIODS, (place + 1) * np.log10(PERIODS), colour)
        for place, (name, colour) in enumerate(zip(LINES, charts.COLOURS, strict=True))
    ]
    axes = charts.log_axis("Return period (years)", PERIODS), charts.axis("Annual loss (EUR million)")
    return Chart("Curves", charts.plot(traces, *axes))


def stacks():
    bars = charts.stacked([2001, 2002], {name: [1, 2] for name in LINES}, LINES)
    return Chart(
        "Stacks", charts.plot(bars, charts.axis("", tickformat="d"), charts.axis("Loss"), barmode="relative")
    )


def shares():
    traces = [
        charts.spans("alone", [0, 0], [7.5, 3], charts.PALE, 0.7),
        charts.texts([7.5, 3], ["x" * 14] * 2),
    ]
    return Chart("Capital (EUR million)", charts.plot(traces, charts.axis(""), charts.rows(LINES[:2]), 160))


def grid(rows, columns=4):
    return Grid(
        ["Line", *["Loss"] * columns], [["motor", *["1,234,567"] * columns]] * rows, caption="A table"
    )


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    tiles = Beside([Tile("Capital", "1,920,000", "", "")] * 6)
    sections = [
        Section("Charts", [Beside([curves(), stacks()]), Folded("More", [Beside([shares(), grid(2)])])]),
        Section("Wide", [grid(3, 11)]),
        # Blocks that would each leave half a page empty if they were kept whole.
        *(
            Section(f"Long {n}", ["A lead.", Together([Heading("A part"), grid(n)])])
            for n in (28, 30, 40, 12)
        ),
        Section("Short", ["A sentence."]),
        Section("Last", ["A sentence."]),
    ]
    path = tmp_path_factory.mktemp("page") / "page.html"
    Page("Book", "Capital report", "2030-01-01", "The lead.", [tiles], sections).write(path)
    return path


@pytest.fixture(scope="module")
def opened(browser, page):
    browser.resize(1300)
    browser.open(page)
    return browser


@pytest.fixture
def shown(opened):
    opened.resize(1300)
    opened.await_charts()
    opened.value("all('.zoomed .chart').forEach(draw); all('details')[0].open = true; scrollTo(0, 0)")
    return opened


def place(browser, x, y, chart=0):
    """Of a point of a chart, in the window."""
    return browser.value(
        f"""{{ const box = charts[{chart}].getBoundingClientRect();
        const {{ xaxis, yaxis }} = charts[{chart}]._fullLayout;
        [box.left + xaxis._offset + xaxis.d2p({x}), box.top + yaxis._offset + yaxis.d2p({y})] }}"""
    )


def hover(browser, x, y, chart=0):
    left, top = place(browser, x, y, chart)
    browser.point((left - 2, top), (left, top))
    lines = f"all('.hovertext tspan.line', charts[{chart}]).map((line) => line.textContent)"
    return [line.replace("\N{ZERO WIDTH SPACE}", "") for line in browser.until(f"{lines}.length && {lines}")]


def test_a_drag_zooms_and_the_button_resets(shown):
    before = shown.value(RANGES)
    shown.point(place(shown, 10, 30), "down", place(shown, 30, 20), place(shown, 100, 10), "up")
    shown.until("all('.zoomed').length")
    assert shown.value(RANGES) == pytest.approx([1, 2, 10, 30], rel=0.03)
    assert len(shown.value(f"all('.xtick', {FIRST})")) > 2
    shown.click(".zoomed .reset")
    assert shown.value(RANGES) == pytest.approx(before)
    assert not shown.value("all('.zoomed').length")


def test_the_button_zooms_and_a_double_click_resets(shown):
    before = shown.value(RANGES)
    shown.click("[aria-label='Zoom in']")
    assert np.diff(shown.value(RANGES))[::2] == pytest.approx(np.diff(before)[::2] / 2)
    shown.value("charts[0]._context.doubleClickDelay = 5000")  # A busy machine clicks slowly.
    shown.point(place(shown, 30, 18), "down", "up", "down", "up")
    shown.until("!all('.zoomed').length")
    assert shown.value(RANGES) == pytest.approx(before)


def test_zooming_does_not_split_years(shown):
    shown.value("all('.zoom [aria-label]')[1].click()")
    years = shown.value("all('.xtick', charts[1]).map((tick) => tick.textContent)")
    assert years == ["2001", "2002"]


def test_the_wheel_and_a_finger_scroll_the_page_over_a_chart(shown):
    before = shown.value(RANGES)
    shown.wheel(place(shown, 30, 20), 100)
    shown.until("scrollY >= 99")
    assert shown.value(RANGES) == before
    touch = f"""{{ const touch = new Event("touchstart", {{ bubbles: true, cancelable: true }});
        const area = {FIRST}.querySelector(".nsewdrag"); let isTaken = false;
        area.addEventListener("touchstart", (event) => (isTaken = true), {{ once: true }});
        area.dispatchEvent(touch); isTaken }}"""
    assert not shown.value(touch)
    shown.click("[aria-label='Zoom in']")
    assert shown.value(touch)
    shown.value("document.dispatchEvent(new Event('touchend'))")


def test_hover_has_names_and_units(shown):
    assert hover(shown, 100, 24) == [LINES[-1], "Return period (years): 100", "Annual loss (EUR million): 24"]
    assert hover(shown, 2002, 23, chart=1) == [LINES[-1], "Year: 2002", "Loss: 2"]
    shown.value("charts[2].scrollIntoView({ block: 'center' })")
    assert hover(shown, 4, 0, chart=2) == ["alone", LINES[0], "Capital (EUR million): 7.5"]


def test_twelve_lines_differ_by_more_than_colour():
    assert len({own["marker"]["symbol"] for own in curves().spec["data"]}) == len(LINES)
    lightness = {}
    for bar in (own["marker"] for own in stacks().spec["data"]):
        grey = np.dot(list(bytes.fromhex(bar["color"][1:])), [0.299, 0.587, 0.114]) / 255  # ITU-R BT.601
        lightness.setdefault(bar.get("pattern", {}).get("shape"), []).append(grey)
    assert all((np.diff(sorted(alike)) > 0.2).all() for alike in lightness.values())


@pytest.mark.parametrize("width", [768, 1260])
def test_nothing_is_cut_or_scrolls_sideways(shown, width):
    shown.resize(width)
    shown.await_charts()
    boxes = "[document.documentElement, ...all('.grid')]"
    assert max(shown.value(f"{boxes}.map((box) => box.scrollWidth - box.clientWidth)")) <= 1
    cut = """charts.flatMap((chart) => all(".legendtext, .textpoint text", chart).filter((text) => {
        const own = text.getBoundingClientRect(), box = chart.getBoundingClientRect();
        const plot = chart.querySelector(".nsewdrag").getBoundingClientRect();
        const top = text.matches(".legendtext") ? plot.top : box.bottom;
        return own.left < box.left || own.right > box.right || own.top < box.top || own.bottom > top;
    }).map((text) => text.textContent))"""
    assert shown.value(cut) == []
    assert shown.value(f"all('.legendtext', {FIRST}).length") == len(LINES)
    assert shown.value(
        "all('nav div')[0].getBoundingClientRect().right <= document.body.getBoundingClientRect().left + 24"
    )


@pytest.mark.parametrize("width", [768, 1300])
def test_the_contents_stay_in_reach_and_mark_the_section(shown, width):
    def await_current(title):
        shown.until(f"all('nav [aria-current]').map((link) => link.textContent).join() === '{title}'")

    shown.resize(width)
    shown.await_charts()
    await_current("Summary")
    shown.value("document.querySelector('#section-4 tbody tr:last-child').scrollIntoView()")
    shown.value("scrollBy(0, -300)")
    await_current("4. Long 30")
    for number, title in ((7, "7. Short"), (3, "3. Long 28")):
        before = shown.value("scrollY")
        if width == 768:
            shown.click("nav button")
        assert shown.value("scrollY") == before
        shown.click(f"nav [href='#section-{number}']")
        await_current(title)
    heading = "document.querySelector('#section-3 h2')"
    assert shown.value(
        f"document.elementFromPoint(400, {heading}.getBoundingClientRect().top + 2) === {heading}"
    )


def printed(browser, folder):
    """Each page's ink, inside its margins at the top and the foot."""
    (folder / "page.pdf").write_bytes(browser.pdf())
    subprocess.run([program("pdftoppm"), "-gray", "-r", "40", "page.pdf", "page"], cwd=folder, check=True)
    for path in sorted(folder.glob("page-*.pgm")):
        width, height, pixels = re.fullmatch(rb"(?s)P5\s(\d+) (\d+)\s255\s(.*)", path.read_bytes()).groups()
        margin = round(int(height) * 15 / 297)
        yield np.frombuffer(pixels, np.uint8).reshape(int(height), int(width))[margin:-margin] < 250


def test_print_has_no_half_empty_page_whatever_the_window(shown, tmp_path):
    shown.resize(768)
    shown.await_charts()
    shown.value("all('details')[0].open = false")
    shown.value(
        "addEventListener('beforeprint', () => (window.onPaper = charts.map((own) => own.layout.width)))"
    )
    *pages, _ = printed(shown, tmp_path)
    assert len(pages) >= 3
    assert min(np.flatnonzero(ink.any(axis=1))[-1] / len(ink) for ink in pages) > 0.6
    assert all(np.flatnonzero(ink.any(axis=0))[-1] < ink.shape[1] * (1 - 13 / 210) for ink in pages)
    assert shown.value("onPaper") == [(1040 - 26) / 2] * 3
    shown.until("!all('.paper, details[open]').length")
    shown.await_charts()
