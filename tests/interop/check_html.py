"""Our HTML in headless Chromium, with no network. Run by `make test-html`."""

import re
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

import simulate
from support import EXAMPLE, ROOT, run

SCREENSHOTS = ROOT / "build" / "screenshots"


@pytest.fixture
def show(tmp_path, request):
    """Opens a page. It may ask for no other file, and raise no error or dialog."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_context(
            offline=True, viewport={"width": 1400, "height": 1200}
        ).new_page()
        requests, trouble = [], []
        page.on("request", lambda asked: requests.append(asked.url))
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))

        def opened(html):
            (tmp_path / "page.html").write_bytes(html)
            page.goto((tmp_path / "page.html").as_uri())
            page.wait_for_selector(".scatterlayer .js-line, .boxlayer .box", state="attached")
            return page

        yield opened
        page.screenshot(path=SCREENSHOTS / f"{request.node.name}.png")
        browser.close()
    assert ([x for x in requests if not x.startswith(("data:", "blob:"))][1:], trouble) == ([], [])


def point_at_a_sample(page):
    """Move the mouse to the middle of the first read."""
    page.mouse.move(*page.evaluate("""() => {
        const read = plot._fullData[0], layout = plot._fullLayout, at = read.x.length >> 1;
        const box = plot.getBoundingClientRect();
        return [box.left + layout.xaxis._offset + layout.xaxis.l2p(read.x[at]),
                box.top + layout.yaxis._offset + layout.yaxis.l2p(read.y[at])];
    }"""))  # fmt: skip


def test_hover_zoom_and_pan(show):
    command = f"ss-plot -O html --signal {EXAMPLE} --ref {EXAMPLE}/ref.fa --space reference"
    options = f"--region sim_dna:110-190 --stack --max-reads 8 --control {EXAMPLE}/control.bam"
    page = show(run(f"{command} {options}", EXAMPLE / "sample.bam").data)
    point_at_a_sample(page)
    expect(page.locator(".hovertext")).to_have_text(
        re.compile(r"read \S{36}position 1\d\dlevel -?\d")
    )
    assert page.evaluate("plot._fullData[0].mode") == "lines"
    for _ in range(14):
        page.mouse.wheel(0, -300)
        page.wait_for_timeout(80)
    page.wait_for_function("plot._fullData[0].mode === 'lines+markers'")
    low, high = page.evaluate("plot._fullLayout.xaxis.range")
    assert high - low < 40
    page.mouse.down()
    page.mouse.move(300, 250, steps=5)
    page.mouse.up()
    page.wait_for_function(f"plot._fullLayout.xaxis.range[0] > {low + 1}")
    assert page.evaluate("plot._fullLayout.xaxis3.range") == page.evaluate(
        "plot._fullLayout.xaxis.range"
    )


def test_two_samples_side_by_side(show):
    command = f"ss-plot -O html --signal {EXAMPLE} --ref {EXAMPLE}/ref.fa"
    options = f"--region sim_dna:150-150 --control {EXAMPLE}/control.bam {EXAMPLE}/sample.bam"
    name = "<b>wild</b> &amp; %{y}"
    page = show(run(f"{command} {options}", "--sample-name", name, "--title", name).data)
    expect(page.locator(".boxlayer .box")).to_have_count(2 * 2 * 21)
    expect(page.locator(".legendtext").first).to_have_text(name)
    expect(page.locator(".gtitle")).to_have_text(name)


def test_names_stay_text(show, tmp_path):
    odd = simulate.Simulation()
    read = odd.add_read([(20, 80)], parent="owner")
    read.name, read.contig = "</script><script>alert(1)</script><b>%{y}", "<i>&amp;$x$"
    odd.write_blow5(tmp_path / "s.blow5")
    page = show(
        run(f"ss-plot -O html --space reference --signal {tmp_path}", stdin=read.sam()).data
    )
    expect(page.locator(".annotation-text").last).to_contain_text(f"{read.name}   {read.contig}")
    point_at_a_sample(page)
    expect(page.locator(".hovertext")).to_contain_text(f"read {read.name}")


def test_no_button_uploads_and_the_picture_can_be_saved(show):
    page = show(run("ss-plot -O html --signal", EXAMPLE, EXAMPLE / "calls.bam").data)
    titles = page.locator(".modebar-btn").evaluate_all("all => all.map(x => x.dataset.title)")
    assert "Pan" in titles
    assert not [title for title in titles if re.search("(?i)share|cloud|studio", title)]
    assert page.locator("a[href], form").count() == 0
    with page.expect_download() as saving:
        page.locator(".modebar-btn[data-title*='png' i]").click()
    assert saving.value.path().read_bytes().startswith(b"\x89PNG")


def test_connections_and_forms_are_forbidden(show):
    """They aim at a data: address and the page's own file, so neither could reach a network."""
    page = show(run("ss-plot -O html --signal", EXAMPLE, EXAMPLE / "calls.bam").data)
    page.evaluate("""() => {
        window.refused = [];
        addEventListener("securitypolicyviolation", x => refused.push(x.effectiveDirective));
        fetch("data:,").catch(() => {});
        const form = Object.assign(document.createElement("form"), {action: location.href});
        document.body.appendChild(form).submit();
    }""")
    page.wait_for_timeout(500)
    assert sorted(set(page.evaluate("refused"))) == ["connect-src", "form-action"]
