"""The dashboard in real Chromium, beside what the API and the command line give."""

import os
import re
import shlex
import shutil
import signal
from contextlib import contextmanager

import psutil
import pytest
from playwright.sync_api import expect, sync_playwright

import broodcast
from tests.broodcast.dashboard.serving import has_ended, serving
from tests.support import command, model_text

NAMES = ("chromium", "chromium-browser", "google-chrome")
CHROMIUM = next(filter(None, map(shutil.which, NAMES)), None)
pytestmark = pytest.mark.skipif(
    CHROMIUM is None, reason="the dashboard was not tried in a browser: no chromium is on the PATH"
)
# No name or address but this machine's leads anywhere.
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
PATIENCE = 120_000
expect.set_options(timeout=PATIENCE)

MARKUP = '<img src=x onerror="alert(1)"> {{ 6 * 7 }} **$x$**'


@contextmanager
def browsing(server):
    """A page, and a list of its errors and its requests to any other host."""
    faults = []

    def note(request):
        if not request.url.startswith(server.url + "/"):
            faults.append(request.url)

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)
        page = browser.new_page(viewport={"width": 1400, "height": 1000})
        page.set_default_timeout(PATIENCE)
        page.on("request", note)
        page.on("console", lambda said: said.type == "error" and faults.append(said.text))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("response", lambda reply: reply.status >= 400 and faults.append(reply.url))
        page.goto(server.url)
        yield page, faults


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def pick(page, menu, name):
    page.locator(".v-select", has_text=menu).click()
    page.get_by_role("option", name=name, exact=True).click()


def enter(page, label, words):
    field = page.get_by_label(label, exact=True)
    field.fill(words)
    field.press("Enter")


def clock(page):
    return expect(page.locator(".bc-clock"))


def drawn(page, stage):
    """The values that the browser has charted, by series."""
    page.locator(f'[data-stage="{stage}"] svg').wait_for()
    return page.locator(f'[data-stage="{stage}"] .bc-chart').evaluate(
        """plot => new Promise(give => requirejs(
            [`${solara.cdn}/echarts@5.4.0/dist/echarts.min.js`],
            echarts => give(Object.fromEntries(echarts.getInstanceByDom(plot).getOption().series
                .map(series => [series.id, series.data.map(point => point[1])])))))"""
    )


@pytest.mark.slow
def test_a_visit(tmp_path):
    with serving(tmp_path, "--seed", 7) as server, browsing(server) as (page, faults):
        clock(page).to_have_text("week 0 of 100")
        expect(page.get_by_label("Seed")).to_have_value("7")
        press(page, "Step")
        clock(page).to_have_text("week 1 of 100")

        # A slider starts the run again.
        page.get_by_role("slider", name="sigma").press("ArrowRight")
        expect(page.get_by_label("value of sigma")).to_have_value("0.42")
        clock(page).to_have_text("week 0 of 100")
        press(page, "Play")
        clock(page).to_have_text(re.compile(r"week [1-9]"))
        press(page, "Pause")
        expect(page.get_by_role("button", name="Step")).to_be_enabled()
        page.get_by_role("slider", name="Speed").press("End")
        press(page, "Play")
        clock(page).to_have_text("week 100 of 100")
        expect(page.get_by_role("button", name="Play")).to_be_disabled()
        honey = broodcast.load("honey").replace(parameters={"sigma": 0.42})
        runs = broodcast.run(honey, engine="agents", replicates=1, seed=7)
        for stage in honey.stages:
            series = drawn(page, stage)
            assert series["agents"] == runs.mean[stage].tolist()
            assert series["equations"] == pytest.approx(runs.ode[stage], rel=1e-7)

        press(page, "Reset")
        clock(page).to_have_text("week 0 of 100")
        assert drawn(page, "T")["agents"] == [19]

        # The page answers while the ensemble runs, and its command gives the same answer.
        enter(page, "Replicates", "40000000")
        press(page, "Run an ensemble")
        expect(page.get_by_text("of 40,000,000 replicates")).to_be_visible()
        press(page, "Step")
        clock(page).to_have_text("week 1 of 100")
        press(page, "Stop")
        enter(page, "Replicates", "")
        press(page, "Run an ensemble")
        headline = page.locator(".bc-headline").inner_text()
        line = page.locator(".bc-command").inner_text()
        assert line == "broodcast risk honey --set sigma=0.42 --replicates 1000 --seed 7"
        assert "95% interval" in headline
        assert headline in command(*shlex.split(line)[1:]).stdout

        # Bad settings are explained, and the page goes on.
        enter(page, "value of sigma", "-5")
        expect(page.get_by_role("alert")).to_contain_text("is negative")
        expect(page.locator(".bc-headline")).to_have_count(0)
        enter(page, "value of sigma", "lots")
        expect(page.get_by_role("alert").first).to_contain_text("expected a number")
        pick(page, "Preset", "collapse")
        expect(page.get_by_label("value of sigma")).to_have_value("0.8")
        clock(page).to_have_text("week 0 of 100")
        expect(page.get_by_role("alert")).to_have_count(0)

        pick(page, "Model", "magal-2020")
        clock(page).to_contain_text("day 0 of")
        picture = page.get_by_alt_text("the agents on their map")
        expect(picture).to_have_js_property("naturalWidth", 720)
        at_first = picture.get_attribute("src")
        press(page, "Step")
        clock(page).to_contain_text("day 1 of")
        assert picture.get_attribute("src") != at_first

        # Closing the page ends its processes.
        workers = psutil.Process(server.process.pid).children()
        assert len(workers) == 2
        page.goto("about:blank")
        assert all(map(has_ended, workers))
        assert (faults, server.complaints, server.hosts_asked) == ([], "", "")


@pytest.mark.slow
def test_a_page_that_is_reloaded_shows_the_file_as_it_is(tmp_path):
    def write(mu):
        stages, death = {"N": {"initial": 5}}, {"source": "N", "each": "k * mu"}
        file.write_text(model_text(stages, death, until=2, parameters={"mu": mu, "k": 1}))

    file = tmp_path / "mine.toml"
    write(mu=0.1)
    with serving(tmp_path, file, "--set", "k=2") as server, browsing(server) as (page, faults):
        expect(page.get_by_label("value of mu")).to_have_value("0.1")
        write(mu=0.5)
        press(page, "Run an ensemble")
        expect(page.get_by_role("alert")).to_contain_text("mine.toml has changed")

        page.reload()
        expect(page.get_by_label("value of mu")).to_have_value("0.5")
        expect(page.get_by_label("value of k")).to_have_value("2")
        press(page, "Run an ensemble")
        headline = page.locator(".bc-headline").inner_text()
        line = page.locator(".bc-command").inner_text()
        assert headline in " ".join(command(*shlex.split(line)[1:]).stdout.split())

        file.write_text("until = ")
        page.reload()
        expect(page.get_by_role("alert")).to_contain_text("not valid TOML")
        write(mu=0.3)
        page.reload()
        expect(page.get_by_label("value of mu")).to_have_value("0.3")
        assert (faults, server.complaints, server.hosts_asked) == ([], "", "")


def test_users_text_stays_text_and_ctrl_c_ends_everything(tmp_path):
    file = tmp_path / "<b>mine.toml"
    file.write_text(
        model_text(
            {"N": {"initial": 30, "about": MARKUP, "unit": "<i>u"}},
            {"name": MARKUP, "source": "N", "each": "mu"},
            name=MARKUP,
            title=MARKUP,
            time_unit="<u>t",
            until=20,
            parameters={"mu": {"value": 0.1, "about": MARKUP}},
            presets={MARKUP: {"parameters": {"mu": -1}}},
        )
    )
    with serving(tmp_path, file) as server, browsing(server) as (page, faults):
        clock(page).to_have_text("<u>t 0 of 20")
        expect(page.get_by_role("heading", level=1)).to_have_text(f"{MARKUP}: {MARKUP}")
        expect(page).to_have_title(f"{MARKUP} - Broodcast")
        expect(page.locator('[data-stage="N"] h2')).to_have_text(f"N: {MARKUP}")
        expect(page.locator('[data-name="mu"] .bc-about')).to_have_text(MARKUP)
        pick(page, "Preset", MARKUP)
        expect(page.get_by_role("alert")).to_contain_text(MARKUP)
        assert page.locator("body :is(img, b, u, i:not(.v-icon))").count() == 0

        # With the page still open. A terminal sends Ctrl-C to the whole group.
        [worker] = psutil.Process(server.process.pid).children()
        assert (faults, server.complaints, server.hosts_asked) == ([], "", "")
        os.killpg(server.process.pid, signal.SIGINT)
        assert server.process.wait(60) == 130
        assert has_ended(worker)
        assert server.complaints == "Stopped.\n"
