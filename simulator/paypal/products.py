"""Catalog products, which plans belong to."""

from urllib.parse import quote

from simulator.clock import iso
from simulator.paypal.errors import Invalid, Unprocessable
from simulator.paypal.resources import created, find, link, new_id, present, table
from simulator.paypal.shapes import choice, items, read_body, shape, text
from simulator.web import Json, Reply, Request, Routes, json_reply
from simulator.world import World

routes = Routes()

PATH = "/v1/catalogs/products"
CHANGEABLE = {
    "description": text(1, 256),
    "category": text(4, 256, "[A-Z_]+"),
    "image_url": text(1, 2000),
    "home_url": text(1, 2000),
}
PRODUCT = shape(
    "name",
    "type",
    id=text(6, 50),
    name=text(1, 127),
    type=choice("PHYSICAL", "DIGITAL", "SERVICE"),
    **CHANGEABLE,
)
PATCH = items(shape("op", "path", op=text(1, 10), path=text(1, 100), value=text(0, 2000)), 0, 100)


@routes.on("POST", PATH)
def create_product(world: World, request: Request) -> Reply:
    product = add(world, read_body(request, PRODUCT), world.clock.timestamp())
    return created(request, _represent(world, product))


def add(world: World, params: Json, at: int) -> Json:
    product_id = params.get("id") or new_id(17, "PROD-")
    if table(world, "products").get(product_id):
        raise Unprocessable("DUPLICATE_RESOURCE_IDENTIFIER", "A product has this ID.", "/id")
    product = {"id": product_id, **params, "create_time": iso(at), "update_time": iso(at)}
    return table(world, "products").save(product)


@routes.on("GET", PATH + "/{id}")
def show_product(world: World, request: Request, product_id: str) -> Reply:
    return json_reply(_represent(world, find(world, "products", product_id)))


@routes.on("PATCH", PATH + "/{id}")
def patch_product(world: World, request: Request, product_id: str) -> Reply:
    product = find(world, "products", product_id)
    changes: Json = {"update_time": iso(world.clock.now())}
    for index, step in enumerate(read_body(request, PATCH)):
        name = step["path"][1:]
        if step["path"][0] != "/" or name not in CHANGEABLE:
            raise Invalid("INVALID_PATCH_PATH", "This field cannot change.", f"/{index}/path")
        if step["op"] == "remove":
            changes[name] = None
        elif step["op"] in ("add", "replace"):
            changes[name] = CHANGEABLE[name](step.get("value"), f"/{index}/value")
        else:
            message = "Use add, replace or remove."
            raise Invalid("UNSUPPORTED_PATCH_OPERATION", message, f"/{index}/op")
    table(world, "products").save(present(**product | changes))
    return Reply(204)


def _represent(world: World, product: Json) -> Json:
    path = f"{PATH}/{quote(product['id'], safe='', errors='replace')}"
    return product | {"links": [link(world, "self", path), link(world, "edit", path, "PATCH")]}
