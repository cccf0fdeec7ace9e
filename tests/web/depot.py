"""The files from which a depot of 400 x 300 m is built on the page."""

import openpyxl
from PIL import Image, ImageDraw

FENCE = [[30, 30], [370, 30], [370, 270], [30, 270]]
OFFICE = [[60, 60], [140, 60], [140, 110], [60, 110]]
STORE = [[250, 170], [330, 170], [330, 230], [250, 230]]
TARGET = [290, 200]
CAMERAS = [
    ["Name", "X", "Y", "Range (m)", "Bearing", "FOV", "Notes"],
    ["Gate", 200, 70, 70, 180, 100, "new in May"],
    ["South-west", 35, 35, 120, 45, 90, ""],
    ["North-west", 35, 265, 120, 135, 90, ""],
    ["South-east", 365, 35, 120, 315, 90, ""],
]


def write_plan(path):
    """Two pixels to a metre, with a bar of 100 m from (30, 15)."""
    image = Image.new("RGB", (800, 600), "#f4f1e8")
    pen = ImageDraw.Draw(image)
    for corners in (FENCE, OFFICE, STORE, [[30, 15], [130, 15]]):
        pen.line([(2 * x, 600 - 2 * y) for x, y in (*corners, corners[0])], "#555", 2)
    pen.text((270, 564), "100 m", "#555")
    image.save(path)
    return path


def write_cameras(path):
    book = openpyxl.Workbook()
    for row in CAMERAS:
        book.active.append(row)
    book.save(path)
    return path


def build_depot(tab, folder):
    """From New to a site with a response, as a user would go about it."""
    tab.press("New site")
    tab.field("Name").fill("Depot")
    tab.field("West to east").fill("200")
    tab.press("Create")

    tab.drop(write_plan(folder / "plan.png"))
    for x in (15, 65):  # the picture came in at half its size, halfway up the map
        tab.click([x, 82.5])
    tab.type("Distance between", "100 m")

    tab.draw("target", TARGET)
    tab.draw("fence", *FENCE, FENCE[0])
    tab.draw("gate", [190, 31], [210, 29])
    for name, corners in (("Office", OFFICE), ("Store", STORE)):
        tab.press("Building")
        tab.drag(corners[0], corners[2])
        tab.type("Name", name)
    tab.type("Time to cross", "1 min")
    understood = tab.drop(write_cameras(folder / "cameras.xlsx"))

    tab.settings()
    tab.type("Response time", "2 min")
    tab.type("Time at the target", "45 s")
    return understood
