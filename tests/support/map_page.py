"""Reading the map's page in a browser."""

import re


def figure(page, name):
    return page.locator("#figures div", has_text=name).locator(".value")


def symbol(page, id):
    return page.locator("#map g > g", has=page.locator("title", has_text=re.compile(f"^{id}:")))


def centre(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def boxes(page, selector):
    """In one call: the map replaces its labels at each redraw."""
    script = "s => [...document.querySelectorAll(s)].map(e => e.getBoundingClientRect().toJSON())"
    return page.evaluate(script, selector)


def overlap(a, b, slack=0):
    across = min(a["right"], b["right"]) - max(a["left"], b["left"])
    down = min(a["bottom"], b["bottom"]) - max(a["top"], b["top"])
    return across > slack and down > slack


def redrawn(page):
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")


def section(page, title):
    return page.locator(f"#details h3:text-is('{title}') + ul .name")
