import shutil
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright
from support import save

HOSTILE = "</script><img src=x onerror=alert(1)>"


@pytest.fixture
def page():
    if not (chromium := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("needs chromium on the PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(offline=True)
        faults = []
        for event in ("pageerror", "dialog", "requestfailed"):
            page.on(event, lambda fault: faults.append(fault))
        page.on("request", lambda r: r.url.startswith(("file:", "data:")) or faults.append(r))
        yield page
        browser.close()
    assert not faults


def test_the_report_leads_to_the_scans_that_went_wrong(mrseg_cli, brain, page):
    save(Path("big.nii"), brain.scan, brain.affine * [1.06, 1.06, 1.06, 1])
    lines = [*(f"s{i},{brain.path}" for i in range(4)), "big,big.nii", f"{HOSTILE},none.nii"]
    Path("study.csv").write_text("\n".join(["subject,image", *lines]))
    assert mrseg_cli("batch", "study.csv", "--pipeline=brain-quick").code == 1
    page.goto(Path("results/report.html").absolute().as_uri())

    def names():
        return page.locator("tbody td:first-child").all_text_contents()

    assert names()[:2] == [HOSTILE, "big"] and "no such file" in page.inner_text("#remark")
    assert "csa-de-eda" in page.inner_text("#methods") and "beta 0.4" in page.inner_text("#methods")

    page.keyboard.press("ArrowDown")
    assert page.inner_text("#name") == "big" and page.locator(".plane").count() == 3
    assert page.locator("#histogram polyline").count() == 7
    page.wait_for_load_state("networkidle")
    seen = [page.locator("#planes").screenshot()]
    for key in ("o", "ArrowRight", "ArrowLeft", "o"):
        page.keyboard.press(key)
        seen.append(page.locator("#planes").screenshot())
    assert len(set(seen[:3])) == 3 and seen[3] == seen[1] and seen[4] == seen[0]

    page.click("th:has-text('GM (ml)')")
    assert names()[-2:] == ["big", HOSTILE]
    page.click("th:has-text('GM (ml)')")
    assert names()[0] == "big" and names()[-1] == HOSTILE
    page.locator("circle[data-index='3']").first.click()
    assert page.inner_text("#name") == "s1"
