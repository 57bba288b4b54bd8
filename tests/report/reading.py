"""What a test reads off a page in the browser."""


def column(tab, place, table="users"):
    return tab.locator(f"#{table} td:nth-child({place})").all_text_contents()


def middle_of_map(tab):
    box = tab.locator("canvas").bounding_box()
    return {"x": box["width"] / 2, "y": box["height"] / 2}
