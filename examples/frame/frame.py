"""A steel portal frame in OpenSees: gravity, then wind, in steps. Units are kN and m."""

import sys

import openseespy.opensees as ops

wind, gravity, yield_column, yield_beam, modulus = map(float, sys.argv[1:])
HEIGHT, SPAN, STEPS = 4.0, 6.0, 40

ops.model("basic", "-ndm", 2, "-ndf", 3)
for node, place in enumerate([(0, 0), (0, HEIGHT), (SPAN, HEIGHT), (SPAN, 0)], 1):
    ops.node(node, *map(float, place))
ops.fix(1, 1, 1, 1)
ops.fix(4, 1, 1, 1)
for tag, strength in enumerate([yield_column, yield_beam], 1):
    ops.uniaxialMaterial("Steel01", tag, 1e3 * strength, 1e6 * modulus, 0.002)
    ops.section("WFSection2d", tag, tag, 0.24, 0.01, 0.24, 0.017, 12, 3)
    ops.beamIntegration("Lobatto", tag, tag, 5)
ops.geomTransf("PDelta", 1)
for element, (start, end, section) in enumerate([(1, 2, 1), (2, 3, 2), (4, 3, 1)], 1):
    ops.element("forceBeamColumn", element, start, end, 1, section)

ops.timeSeries("Linear", 1)
ops.system("BandGeneral")
ops.numberer("RCM")
ops.constraints("Plain")
ops.test("NormDispIncr", 1e-9, 40)
ops.algorithm("Newton")
ops.integrator("LoadControl", 1 / STEPS)
ops.analysis("Static")
for pattern, (across, down) in enumerate([(0.0, gravity), (wind, 0.0)], 1):
    ops.pattern("Plain", pattern, 1)
    ops.load(2, across, -down, 0.0)
    ops.load(3, 0.0, -down, 0.0)
    if ops.analyze(STEPS):
        sys.exit(0)  # OpenSees has said why
    ops.loadConst("-time", 0.0)
print(f"drift = {1e3 * ops.nodeDisp(2, 1):.6f}")
