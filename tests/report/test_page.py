from pathlib import Path

import numpy as np
import pytest

import mlfrt
from tests.experiments import units, write_experiment

HOSTILE = "<img src=x onerror=\"document.title='run'\"></script>$\\bad$"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder, table = tmp_path_factory.mktemp("report"), units(1_000).assign(home=np.arange(1_000) // 4)
    table["spend"] += 2 * ((table["variant"] == "B") & (table["region"] == "EU"))
    table = table.replace({"variant": {"B": HOSTILE}}).rename(columns={"region": f"region{HOSTILE}"})
    settings = {"covariates": ["age", f"region{HOSTILE}"], "network": {"cluster": "home"}, "id": f"id{HOSTILE}"}
    path = write_experiment(folder, table=table, design={"kind": "bernoulli", "probability": 0.4}, **settings)
    return Path(mlfrt.review(path, store=folder / "store").report)


@pytest.mark.parametrize("width", [1280, 375])
def test_the_page_reads_at_desktop_and_phone_widths(browser, report, width):
    page, requests = browser.new_page(viewport={"width": width, "height": 800}), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(report.as_uri())
    assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.get_by_role("alert").bounding_box()["y"] < 400
    assert page.locator("#trust h2, #verdict h2").count() == 5
    assert page.locator("section").last.get_attribute("id") == "assumptions"
    assert "exploratory" in page.locator("#who h2").inner_text()
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0 && image.src.startsWith('data:'))")
    captions = " ".join(page.locator("figcaption").all_text_contents())
    assert all(kind in captions for kind in ("Balance", "Global test", "be constant", "by exposure", "by subgroup"))
    assert HOSTILE in page.locator("#verdict").inner_text()
    assert page.title() != "run"


def test_the_index_leads_to_the_report(browser, report):
    page = browser.new_page()
    page.goto((report.parents[3] / "index.html").as_uri())
    page.get_by_role("link", name=f"id{HOSTILE}").click()
    assert page.url == report.as_uri()
