# The examples of docs/building.md, as released.
import raymd

truss = raymd.Truss(
    {"size": [8, 4], "divisions": [8, 4]},
    [{"box": [[0, 0], [0, 4]]}],
    [{"at": [8, 2], "force": [0, -200e3]}],
    material={"tension": 355e6, "compression": 355e6, "young": 210e9},
    sizing={"sections": "tube", "diameter_to_wall": 20},
)
simple = raymd.simplify(raymd.solve(truss), members=8, effort=0.05)
sized = raymd.size(simple, effort=0.05)
assert sized.success and sized.volume > simple.volume and sized.utilisation <= 1
result = sized
