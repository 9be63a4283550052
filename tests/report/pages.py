"""Looking at a page in Chromium."""

from contextlib import contextmanager


@contextmanager
def opened(browser, path, width=1200):
    """The page, which must raise no error, and ask for nothing but itself, as long as it is open."""
    page, faults, requests = browser.new_page(viewport={"width": width, "height": 800}), [], []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error.stack))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri())
    page.wait_for_selector("body[data-ready]", timeout=120_000)
    yield page
    page.close()
    assert (faults, requests) == ([], [path.as_uri()])


def rows(page, table):
    cells = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent.trim()))"
    return page.locator(f"{table} tr").evaluate_all(cells)


def sticking_out(page):
    """The elements that reach beyond their frame."""
    search = """() => {
        document.querySelectorAll("details").forEach(details => details.open = true);
        const apart = "svg *, script, option, .scrolling *";
        const visible = document.querySelectorAll(`body, body *:not(${apart}), svg text`);
        return [...visible].filter(element => {
            const own = element.getBoundingClientRect();
            const around = element.parentElement.closest("svg, figure, .card") ?? document.body;
            const frame = around.getBoundingClientRect();
            return own.width && (own.left < frame.left - 2 || own.right > frame.right + 2);
        }).map(element => element.outerHTML.slice(0, 100));
    }"""
    return page.evaluate(search)


def overlapping_labels(page):
    """The texts of a chart that run into each other. A box is taller than its letters."""
    search = """() => [...document.querySelectorAll(".plot > svg")].flatMap(chart => {
        const texts = [...chart.querySelectorAll("text")]
            .map(text => [text.textContent, text.getBoundingClientRect()]);
        return texts.flatMap(([one, a], n) => texts.slice(n + 1).filter(([, b]) =>
            Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1
            && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 3
        ).map(([other]) => [chart.closest("figure").dataset.chart, one, other]));
    })"""
    return page.evaluate(search)
