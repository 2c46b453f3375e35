"""In a real browser with no network, the site and the reports render and nothing is cut off."""

import importlib.util
import shutil
import subprocess
import sys

import pytest
from conftest import ROOT, need
from playwright.sync_api import sync_playwright

import vi_ta

# A test for each page. pytest-xdist starts the files with the most tests first, so this long one then
# runs beside the others, and not alone after them.
DOCS = ROOT / "docs"
PAGES = sorted(
    [page.relative_to(DOCS) for page in DOCS.rglob("*.md") if page.parent.name != "measured"]
    + [lesson.relative_to(ROOT) for lesson in ROOT.glob("examples/*.ipynb")]
)
WIDTHS = {"laptop": 1280, "phone": 375}
# What is wrong with the page as it is laid out now. On a phone, a printout may scroll.
FAULTS = """async mayScroll => {
  await new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)));
  const faults = [];
  const fault = (kind, node) => faults.push(`${kind}: ${node.textContent.trim().slice(0, 70)}`);
  const body = document.querySelector("article") || document.body;
  body.querySelectorAll("details").forEach(details => { details.open = true; });
  const page = document.documentElement;
  if (page.scrollWidth > page.clientWidth) faults.push("the page scrolls sideways");
  const scrolls = node => /auto|scroll/.test(getComputedStyle(node).overflowX);
  // On a phone the theme lets code run to the edge of the screen. Inline code's padding may overhang.
  const edge = mayScroll ? page.clientWidth + 1 : body.getBoundingClientRect().right + 5;
  for (const node of body.querySelectorAll("mjx-container > svg, img, table, pre, p, li, h1, h2, h3")) {
    const excused = mayScroll && node.matches(".language-text pre");
    const cut = [node, ...node.querySelectorAll(":scope > code")].some(
      part => scrolls(part) && part.scrollWidth > part.clientWidth + 1);
    if (!excused && (cut || node.getBoundingClientRect().right > edge)) fault("too wide", node);
  }
  for (const image of body.querySelectorAll("img"))
    if (!image.naturalWidth) faults.push(`no picture: ${image.src.slice(-60)}`);
  for (const formula of body.querySelectorAll(".arithmatex")) {
    const drawn = formula.querySelector("svg");
    if (!drawn || formula.querySelector("[data-mjx-error]")) fault("not typeset", formula);
    else if (drawn.getBoundingClientRect().width < 0.75 * drawn.width.baseVal.value)
      fault("shrunk", formula);
  }
  const words = document.createTreeWalker(body, NodeFilter.SHOW_TEXT);
  while (words.nextNode())
    if (/[$]|\\\\[a-z(]/.test(words.currentNode.data))
      if (!words.currentNode.parentElement.closest("code, pre, script, mjx-container"))
        fault("raw TeX", words.currentNode);
  return faults;
}"""


@pytest.fixture(scope="module")
def browser():
    programs = map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
    program = next(filter(None, programs), None)
    need(program, "no Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=["--disable-gpu"])


@pytest.fixture(scope="module")
def window(browser):
    """One for all tests, since a new one takes as long as a page does."""
    return browser.new_context(offline=True).new_page()


@pytest.fixture
def tab(window):
    asked = []

    def note(request):
        asked.append(request.url)

    window.on("request", note)
    yield window
    window.remove_listener("request", note)
    assert [url for url in asked if not url.startswith(("file:", "data:", "blob:"))] == []


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    need(importlib.util.find_spec("mkdocs"), "no MkDocs; install the extra 'dev'")
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", folder]
    subprocess.run(command, cwd=ROOT, check=True)
    return folder


def faults_of(tab, path):
    tab.goto(path.as_uri())
    if tab.locator("article").count():
        tab.wait_for_selector("body[data-typeset]", state="attached", timeout=120_000)
    faults = []
    for device, width in WIDTHS.items():
        tab.set_viewport_size({"width": width, "height": 800})
        faults += [f"{path.name}, {device}: {f}" for f in tab.evaluate(FAULTS, device == "phone")]
    return faults


def test_the_inspection_finds_each_kind_of_fault(tab, tmp_path):
    page = tmp_path / "faulty.html"
    page.write_text('<p style="width: 3000px">$x$</p><img src="x.png"><i class="arithmatex">y</i>')
    found = " ".join(faults_of(tab, page))
    for kind in ("sideways", "too wide", "raw TeX", "no picture", "not typeset"):
        assert kind in found


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_page_of_the_site(tab, site, page):
    assert faults_of(tab, site / page.with_suffix(".html")) == []


def test_the_site_has_no_other_page(site):
    built = {page.relative_to(site) for page in site.rglob("*.html") if page.name != "404.html"}
    assert built == {page.with_suffix(".html") for page in PAGES}


def test_a_formulations_statement_is_typeset(tab, site):
    faults_of(tab, site / "formulations" / "beckmann.html")
    assert tab.locator(".statement mjx-container svg").count() > 5


def test_the_reference_shows_the_signatures_default_and_not_the_first_choice(tab, site):
    tab.goto((site / "api.html").as_uri())
    assert "default: None" in tab.locator("li", has_text="time_unit (").first.inner_text()


def test_the_comparison_report(tab, tmp_path):
    report = tmp_path / "comparison.html"
    vi_ta.compare(vi_ta.examples.braess(), ["msa", "system-optimum"]).to_html(report)
    assert faults_of(tab, report) == []


def test_the_slider_and_the_button_move_an_animation_through_time(tab, tmp_path):
    problem = vi_ta.examples.two_route()
    vi_ta.plot.animation(problem, vi_ta.solve(problem)).save(tmp_path / "queue.html")
    assert faults_of(tab, tmp_path / "queue.html") == []
    colours = "cells => new Set(cells.map(cell => cell.getAttribute('stroke'))).size"
    assert tab.eval_on_selector_all(".cells polyline", colours) > 2
    tab.get_by_label("Time").fill("0")
    assert tab.locator("output").inner_text().startswith("0 s: 0 vehicles")
    assert tab.eval_on_selector_all(".cells polyline", colours) == 1
    tab.get_by_text("Play").click()
    tab.wait_for_function("document.querySelector('input').value > 1")


def test_an_animation_shows_who_waits_and_stops_at_its_end(tab, tmp_path):
    links = {"from_node_id": ["home"], "to_node_id": "work", "free_flow_time": 1, "capacity": 600}
    problem = vi_ta.make_dynamic(vi_ta.Problem(links, {("home", "work"): 1200}), 300)
    vi_ta.plot.animation(problem, vi_ta.solve(problem, step=10)).save(tmp_path / "queue.html")
    assert faults_of(tab, tmp_path / "queue.html") == []
    slider, disc = tab.get_by_label("Time"), tab.locator(".origins circle")
    assert "50 waiting at origin home" in tab.locator("output").inner_text() and disc.is_visible()
    last = slider.get_attribute("max")
    slider.fill(str(int(last) - 2))
    tab.get_by_text("Play").click()
    tab.get_by_text("Play").wait_for()
    assert slider.input_value() == last and disc.get_attribute("r") == "0"
    assert tab.locator("output").inner_text().startswith("660 s: 0 vehicles")
