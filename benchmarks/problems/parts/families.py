"""Families of parts. Each function draws one, from the dimensions that a drawing might give."""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from operator import or_
from random import Random

import numpy as np
from scipy import ndimage

from rbfpum.base.arrays import tensor

from .description import Part, by_region, film, fixed, heated, insulated
from .shapes import Disc, Shape, fillet, oval, polygon, rectangle

_MM, _CM = 1e-3, 1e-2
#: Thermal conductivities, in W / (m K).
_COPPER, _ALUMINIUM, _SILICON, _STEEL, _STAINLESS = 390, 200, 150, 50, 16
_CONCRETE, _GLASS, _BRICK, _WATER, _PLASTER, _TIMBER, _WOOL = 2.3, 1.4, 0.8, 0.6, 0.25, 0.13, 0.035
#: The heat capacity of water, in J / (m³ K); and the permittivity of a vacuum, in F / m.
_HEAT_OF_WATER, _VACUUM = 4.2e6, 8.854e-12
#: The pixels a side with which a body is seen to be in one piece.
_PIXELS = 500


def heat_sink(draw: Random) -> Part:
    """Fins on a base, which a chip or a hot plate heats from below."""
    thickness, pitch = draw.choice([0.5, 1, 2]), draw.choice([5, 8, 10])
    base, height, margin = draw.choice([2, 3, 5]), draw.choice([10, 20, 40]), draw.choice([0, 2, 4])
    lefts = [margin + k * pitch for k in range(draw.randint(2, 4))]
    width, top = lefts[-1] + thickness + margin, base + height
    body = plinth = rectangle(0, 0, width, base)
    finish = draw.choice(["square", "square", "tapered", "rounded", "filleted"])
    for left in lefts:
        right, taper = left + thickness, thickness / 4
        if finish == "tapered":
            body |= polygon((left, base), (right, base), (right - taper, top), (left + taper, top))
        else:
            body |= rectangle(left, top, thickness, -draw.choice([height, top]))
        if finish == "rounded":
            body |= Disc((left + thickness / 2, top), thickness / 2)
        if finish == "filleted" and left > 0:
            body |= fillet(left, base, -1, 1)
        if finish == "filleted" and right < width:
            body |= fillet(right, base, 1, 1)

    air = film(draw.choice([10, 25, 100]), 25)
    if draw.random() < 0.5:
        below = draw.choice([fixed(80, "bottom"), heated(2e4, "bottom")])
        metal = by_region(_ALUMINIUM, (plinth, draw.choice([_ALUMINIUM, _COPPER])))
        return Part(body, _MM, (below, air), metal)
    paste, chip = (
        rectangle(width / 4, 0, width / 2, -0.25),
        rectangle(width / 4, -0.25, width / 2, -1),
    )
    a, f = by_region(_ALUMINIUM, (chip, _SILICON), (paste, 4)), by_region(0, (chip, 2e7))
    return Part(body | paste | chip, _MM, (insulated("bottom"), air), a, f)


def plate(draw: Random) -> Part:
    """A plate with holes, slots and notches, which may touch its edges or each other."""
    width, height = draw.choice([(10, 6), (12, 12), (20, 10), (40, 8), (100, 4)])
    body, cuts = rectangle(0, 0, width, height), []
    for _ in range(draw.randint(1, 4)):
        x, y, r = (
            draw.randint(3, width - 6),
            draw.randint(0, height),
            draw.choice([0.5, 1, 1, 1.5, 2]),
        )
        hole = Disc((x, y), r)
        slot = hole | rectangle(x, y - r, 3, 2 * r) | Disc((x + 3, y), r)
        notch = polygon((x - r, height), (x, height - 2), (x + r, height))
        cuts.append(draw.choice([hole, hole, slot, notch, rectangle(x, y, r, 2)]))
        body -= cuts[-1]

    unit, k = draw.choice([_MM, _CM, 0.1]), draw.choice([1, _STAINLESS, _STEEL, _COPPER])
    a, length, breadth = by_region(k), width * unit, height * unit
    squared_distance = f"(x - {0.3 * length:.6g})^2 + (y - {breadth / 2:.6g})^2"
    torch = f"{100 * k / breadth**2:.3g}*exp(-({squared_distance})/{4 * unit**2:.3g})"
    through = heated(1000, "left"), heated(-1000, "right"), insulated()
    quenched = fixed(20, "left"), film(500, 10, cuts[0]), insulated()
    uses = [
        Part(body, unit, (fixed(1, "left"), fixed(0, "right"), insulated()), a),
        Part(body, unit, through, a),
        Part(body, unit, (fixed(90, cuts[0]), film(50, 20)), a),
        Part(body, unit, quenched, a, f=by_region(torch)),
        Part(body, unit, (fixed(300, "left"), insulated()), a, c=by_region(4 * k / length**2)),
    ]
    return draw.choice(uses)


def beam(draw: Random) -> Part:
    """The section of a rolled beam, in torsion or over a fire."""
    width, height = draw.choice([40, 60, 100]), draw.choice([40, 80, 100])
    t, r, letter = draw.choice([2, 5, 10]), draw.choice([0, 2, 5]), draw.choice("LTIUO")
    webs = {"L": [0], "U": [0, width - t], "O": [0, width - t]}.get(letter, [(width - t) / 2])
    flanges = [(0, 1), (height, -1)] if letter in "IO" else [(0, 1)]
    body = rectangle(0, 0, width, t)
    if len(flanges) == 2:
        body |= rectangle(0, height, width, -t)
    for web in webs:
        body |= rectangle(web, 0, t, height)
        for y, up in flanges if r else []:
            for x, out in ((web, -1), (web + t, 1)):
                body = body | fillet(x, y + up * t, out * r, up * r) if 0 < x < width else body
    if letter == "L" and r:
        body -= fillet(0, 0, r + t, r + t)
    if draw.random() < 0.4:
        return Part(body, _MM, (fixed(0),), f=by_region(2))
    fire = draw.choice([fixed(400, "bottom"), film(200, 800, "bottom")])
    return Part(body, _MM, (fire, film(10, 20)), by_region(_STEEL))


def wall(draw: Random) -> Part:
    """A house's wall of three layers, with a thermal bridge."""
    inner, core, outer = draw.choice([1, 1.5]), draw.choice([5, 10, 15]), draw.choice([10, 20])
    height = draw.choice([40, 60, 100])
    body, y = rectangle(0, 0, inner + core + outer, height), height / 2
    channel = rectangle(inner, y, core, 0.2) | rectangle(inner, y, 0.2, 4)
    channel |= rectangle(inner + core, y, -0.2, 4)
    floor = rectangle(-20, y - 5, 20 + inner + core + outer - draw.choice([0, 5]), 10)
    stud, tie = rectangle(inner, y - 2, core, 4), rectangle(inner, y, core + 5, 0.5)
    pipe = Disc((inner + core, y), 2)
    bridge = draw.choice(
        [(stud, _TIMBER), (channel, _STEEL), (tie, _STAINLESS), (pipe, _WATER), (floor, _CONCRETE)]
    )
    layers = (rectangle(0, 0, inner, height), _PLASTER), (rectangle(inner, 0, core, height), _WOOL)
    walls = film(25, -10, "right"), insulated("top"), insulated("bottom"), film(7.7, 20)
    a = by_region(draw.choice([_BRICK, _CONCRETE]), bridge, *layers)
    return Part(body | floor if bridge[0] is floor else body, _CM, walls, a)


def cable(draw: Random) -> Part:
    """One or two insulated conductors, in a sheath or in the ground."""
    core, gap = draw.choice([2, 3, 5]), draw.choice([0, 0, 1, 2])
    r = core + draw.choice([1, 2])
    layouts: list[list[float]] = [[0], [1], [-r - gap / 2, r + gap / 2]]
    centres = draw.choice(layouts)
    cores = [Disc((x, 0), core) for x in centres]
    metal_and_coat = [*((x, _COPPER) for x in cores), *((Disc((x, 0), r), 0.3) for x in centres)]
    if draw.random() < 0.5:
        sheath = Disc((0, 0), 2 * r + gap + draw.choice([0, 2]))
        f = by_region(0, *((x, 1e5) for x in cores))
        return Part(sheath, _MM, (film(10, 30),), by_region(0.2, *metal_and_coat), f)
    ground = rectangle(-200, -200, 400, draw.choice([250, 280]))
    trench = rectangle(-30, -r - draw.choice([0, 5]), 60, 30), draw.choice([0.6, 1.2])
    a, f = by_region(1.2, *metal_and_coat, trench), by_region(0, *((x, 1e3) for x in cores))
    return Part(ground, _CM, (fixed(15, "top"), insulated()), a, f)


def dam(draw: Random) -> Part:
    """Seepage under a dam, which may have a sheet pile, through soil that lies in strata."""
    reach, depth, toe = draw.choice([40, 60, 200]), draw.choice([10, 20]), draw.choice([4, 6, 10])
    soil = rectangle(-reach, 0, 2 * reach, -depth)
    if footing := draw.choice([0, 1, 2]):
        soil -= polygon((-toe, 0), (1 - toe, -footing), (toe - 1, -footing), (toe, 0))
    if draw.random() < 0.6:
        x, width = draw.choice([0, 1 - toe]), draw.choice([0.1, 0.5, 1])
        soil -= rectangle(x, 0, width, -draw.choice([4, 5, 8]))
    dipping = polygon((-reach, -7), (-reach, -depth), (reach, -depth), (reach, -3))
    strata = [rectangle(-reach, -5, 2 * reach, -depth), dipping, rectangle(-15, -6, 20, 2)]
    a = by_region(1e-5, (draw.choice(strata), draw.choice([1e-7, 1e-6, 1e-5, 1e-5, 1e-4])))
    lake, river = rectangle(-toe, 0, toe - reach, 1), rectangle(toe, 0, reach - toe, 1)
    walls = fixed(12, lake), fixed(2, river), insulated()
    return Part(soil, 1, walls, a, anisotropy=draw.choice([1, 0.25, 0.1]))


def duct(draw: Random) -> Part:
    """Water in laminar flow along a duct, whose wall is heated over a short stretch."""
    length, gap, t = draw.choice([20, 50, 100]), draw.choice([1, 2, 4]), draw.choice([0.5, 1, 2])
    water, across = rectangle(0, 0, length, gap), f"y/{gap * _MM:g}"
    peak = 6 * _HEAT_OF_WATER * draw.choice([1e-3, 5e-3, 2e-2])
    b = by_region(0, (water, f"{peak:g}*({across})*(1 - {across})"))
    a = by_region(draw.choice([_GLASS, _STAINLESS, _SILICON]), (water, _WATER))
    inlets: list[Shape | str] = [rectangle(0, 0, -1, gap), "left"]
    inlet = draw.choice(inlets)
    heater = rectangle(draw.choice([5, 10]), -t, 5, -1)
    walls = fixed(20, inlet), heated(1e4, heater), film(10, 20, "top"), insulated()
    return Part(rectangle(0, -t, length, t + gap + draw.choice([0, t])), _MM, walls, a, b=b)


def turned(draw: Random) -> Part:
    """The section of a body of revolution about x = 0, so that all data has a factor x."""
    r, height, t = draw.choice([10, 20, 30]), draw.choice([30, 40, 80]), draw.choice([1, 2, 5])
    rod, flange = rectangle(0, 0, r, height), rectangle(0, 0, 2 * r, t)
    tube = rectangle(r, 0, t, height) | rectangle(r, height / 2, r + 10, 1)
    tapered = polygon((0, 0), (r, 0), (r, height / 2), (r / 2, height), (0, height))
    bodies = [
        rod | flange | fillet(r, t, 3, 3),
        rod - rectangle(0, t, r - t, height),
        rod | (Disc((0, height), r) & rectangle(0, height, r, r)),
        tapered - Disc((r, height / 4), 2),
        tube,
    ]
    body = draw.choice(bodies)
    inserts = [(flange, f"{_COPPER}*x"), (rectangle(0, 20, 2 * r, 5), "2*x")]
    a = by_region(f"{_STAINLESS}*x", *draw.sample(inserts, draw.randint(0, 1)))
    inner = film("2000*x", 90, "left") if body is tube else insulated("left")
    foot = draw.choice([fixed(150, "bottom"), heated("5000*x", "bottom")])
    f = by_region("1e5*x" if draw.random() < 0.5 else 0)
    return Part(body, _MM, (inner, foot, film("20*x", 25)), a, f)


def microstrip(draw: Random) -> Part:
    """The potential round a track or a wire on a circuit board, over a ground plane."""
    width, board, t = draw.choice([1, 2, 3]), draw.choice([0.8, 1, 1.6]), draw.choice([0.035, 0.2])
    etched = polygon((0, board), (width, board), (width - t, board + t), (t, board + t))
    live = draw.choice([rectangle(0, board, width, t), etched, Disc((0, board + 0.5), 0.5)])
    space = rectangle(-10, 0, 22, 8) - live
    walls = [fixed(1, live), fixed(0, "bottom"), draw.choice([fixed(0), insulated()])]
    if draw.random() < 0.5:
        neighbour = rectangle(width + draw.choice([0.2, 0.5, 1]), board, width, t)
        space -= neighbour
        walls.insert(0, fixed(draw.choice([0, -1]), neighbour))
    air = draw.choice([1, _VACUUM])
    lacquer = rectangle(-10, board, 22, 0.1), draw.choice([air, 3.3 * air])
    a = by_region(air, (rectangle(-10, 0, 22, board), 4.4 * air), lacquer)
    return Part(space, _MM, tuple(walls), a)


def _lobed(draw: Random, x: float, y: float, r: float, depth: float, degrees: float = 0) -> Shape:
    """Return a rose of mean radius r, as a formula or as a point at every degree."""
    lobes, samples = draw.choice([2, 3, 4, 5, 6]), draw.choice([0, 0, 360])
    return replace(oval(x, y, r, r, degrees), lobes=lobes, depth=depth, samples=samples)


def lobed_rod(draw: Random) -> Part:
    """The section of a lobed shaft in torsion, or of a finned heater, which may touch a sleeve."""
    r, depth = draw.choice([5, 10, 20]), draw.choice([0.1, 0.2, 0.3])
    rod, core = _lobed(draw, 0, 0, r, depth), Disc((0, 0), r / 2)
    keyway, flat = rectangle(0.8 * r, -1, r, 2), rectangle(-2 * r, -r / 2, 4 * r, -r)
    machined = draw.choice([rod, rod - core, rod - keyway, rod - flat])
    sleeve = Disc((0, 0), r * (1 + depth) + draw.choice([0, 1, 2]))
    heater = by_region(_ALUMINIUM, (core, _STAINLESS)), by_region(0, (core, 1e6))
    uses = [
        Part(machined, _MM, (fixed(0),), f=by_region(2)),
        Part(rod, _MM, (film(100, 25),), *heater),
        Part(rod - core, _MM, (fixed(90, core), film(500, 20)), by_region(_STAINLESS)),
        Part(sleeve, _MM, (film(50, 20),), by_region(2, (rod, _STEEL)), by_region(0, (rod, 1e5))),
    ]
    return draw.choice(uses)


def oval_tubes(draw: Random) -> Part:
    """A slab with a row of oval tubes or fibres, which may touch its faces or each other."""
    a, b = draw.choice([(3, 2), (4, 2), (4, 1), (5, 0.5)])
    pitch, degrees = 2 * a + draw.choice([0, 1, 4]), draw.choice([0, 0, 30, 45, 90])
    count, y = draw.randint(1, 3), draw.choice([b, 5, 6])
    tubes = reduce(or_, (oval(a + 2 + k * pitch, y, a, b, degrees) for k in range(count)))
    slab = rectangle(0, 0, count * pitch + 4, 12)
    across = fixed(20, "top"), fixed(0, "bottom"), insulated()
    floor = film(500, 40, tubes), film(10, 20, "top"), insulated()
    uses = [
        Part(slab - tubes, _CM, floor, by_region(_CONCRETE)),
        Part(slab - tubes, _MM, across, by_region(_STEEL)),
        Part(slab, _MM, across, by_region(_PLASTER, (tubes, draw.choice([_WOOL, _GLASS, _STEEL])))),
    ]
    return draw.choice(uses)


def blade(draw: Random) -> Part:
    """A turbine blade in hot gas, with cooling passages. Two ellipses make its sharp tail."""
    chord, t = draw.choice([40, 60, 80]), draw.choice([5, 6, 8])
    c, nose = chord / 2, rectangle(-chord, -chord, chord, 2 * chord)
    tail = oval(0, t, 1.2 * c, 2 * t) & oval(0, -t, 1.2 * c, 2 * t)
    body = draw.choice([oval(0, 0, c, t), (oval(0, 0, c / 2, t) & nose) | (tail - nose)])
    passages = [oval(x * c, 0, 3, 1.5, draw.choice([0, 20, 90])) for x in (-0.25, 0.1, 0.45)]
    air = reduce(or_, draw.sample(passages, draw.randint(1, 3)))
    return Part(body - air, _MM, (film(2000, 600, air), film(1000, 1400)), by_region(25))


def _curved_stamp(draw: Random) -> Shape:
    x, y, degrees = draw.randint(0, 8), draw.randint(0, 6), draw.choice([0, 0, 30, 45, 90])
    ellipse = oval(x, y, draw.randint(2, 4), draw.choice([0.5, 1, 2]), degrees)
    rose = _lobed(draw, x, y, draw.choice([1.6, 2.4]), 0.25, degrees)
    return draw.choice([ellipse, ellipse, rose, _stamp(draw)])


def _stamp(draw: Random) -> Shape:
    x, y = draw.randint(0, 8), draw.randint(0, 6)
    width, height, sign = draw.randint(1, 5), draw.randint(1, 4), draw.choice([-1, 1])
    apex = x + draw.choice([0, width / 2]), y + height
    box, disc = rectangle(x, y, sign * width, sign * height), Disc((x, y), draw.randint(1, 3))
    return draw.choice([box, box, disc, polygon((x, y), (x + width, y), apex)])


def _doodle(draw: Random, bodies: list[Shape], stamp_of: Callable[[Random], Shape]) -> Part:
    body = draw.choice(bodies)
    for _ in range(draw.randint(1, 3)):
        stamp, lens = stamp_of(draw), Disc((4, draw.randint(1, 3)), 5)
        body = draw.choice([body | stamp, body - stamp, body - stamp, body & lens])
    inserts = (
        (stamp_of(draw), draw.choice([0.1, 0.5, 3, 10, 100])) for _ in range(draw.randint(0, 3))
    )
    one, other = draw.sample(["left", "right", "bottom", "top"], 2)
    rest = draw.choice([film(0.6, 0), insulated()])
    walls = draw.choice(
        [(fixed(1, one), heated(0.25, other), rest), (fixed(1, one), rest), (fixed(0),)]
    )
    wavy = by_region("0.2*(1 + sin(0.4*x)*cos(0.25*y))")
    f = draw.choice([by_region(0.2), wavy, by_region(0.02, (stamp_of(draw), 1))])
    b, c = draw.choice([(0, 0), (0, 0), (0, 0.3), (0.4, 0.02)])
    part = Part(body, 1, walls, by_region(1, *inserts), f, by_region(b), by_region(c))
    return part.enlarged(draw.choice([1e-6, _MM, 0.1, 1, 100]))


def doodle(draw: Random) -> Part:
    """Boxes, discs and triangles on squared paper, with every kind of data, at any scale."""
    return _doodle(draw, [rectangle(0, 0, 8, 6), rectangle(0, 0, 8, 4), Disc((4, 3), 4)], _stamp)


def curved_doodle(draw: Random) -> Part:
    """The same, with ellipses and roses too."""
    bodies = [rectangle(0, 0, 8, 6), oval(4, 3, 5, 3), _lobed(draw, 4, 3, 4, 0.25)]
    return _doodle(draw, bodies, _curved_stamp)


#: Seeds take these in turn. Plates and doodles come twice, as they vary most.
FAMILIES: tuple[Callable[[Random], Part], ...] = (
    *(heat_sink, plate, beam, wall, cable, dam, duct, turned, microstrip, doodle),
    *(plate, doodle),
)
#: From this seed on, they take the families with ellipses and closed curves instead.
FIRST_CURVED, CURVED = 200, (lobed_rod, oval_tubes, blade, curved_doodle, curved_doodle)
#: What rbfpum rightly says of a drawing that is a mistake, such as a hole that cuts nothing.
_MISTAKES = ("lies outside", "covers the whole", "do not overlap", "holds nowhere")


def _is_a_part(part: Part) -> bool:
    """Say whether a drawing is one piece, with each condition somewhere on it."""
    try:
        domain = part.problem().domain
    except ValueError as error:
        if any(mistake in str(error) for mistake in _MISTAKES):
            return False
        raise
    lower, upper = domain.lower / part.unit - 0.0137, domain.upper / part.unit + 0.0171
    pixels = part.body.holds(tensor(*np.linspace(lower, upper, _PIXELS).T))
    pieces, _ = ndimage.label(pixels.reshape(_PIXELS, _PIXELS))
    is_more_than_a_speck = np.bincount(pieces.ravel())[1:] > _PIXELS / 25
    return is_more_than_a_speck.sum() == 1


def part(seed: int) -> Part:
    """Return the part of a seed."""
    families = FAMILIES if seed < FIRST_CURVED else CURVED
    draw, family = Random(seed), families[seed % len(families)]
    while not _is_a_part(drawn := family(draw)):
        pass
    body = drawn.body.domain(1)
    reach = np.round((body.upper - body.lower) * draw.uniform(0.55, 0.85), 2)
    window = rectangle(*(body.lower.round(2) - 1).tolist(), *(reach + 1).tolist())
    return replace(drawn, window=window, digits=draw.choice([4, 5, 6]), family=family.__name__)
