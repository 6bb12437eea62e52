// A C-shaped yoke with a coil around its left leg, in metres: gmsh -2 magnet.geo
SetFactory("OpenCASCADE");
Rectangle(1) = {-0.04, -0.04, 0, 0.08, 0.08};
Rectangle(2) = {-0.02, -0.02, 0, 0.04, 0.04};
Rectangle(3) = {0.02, -0.003, 0, 0.02, 0.006};
BooleanDifference(4) = {Surface{1}; Delete;}{Surface{2, 3};};
Delete {Surface{2};}
Rectangle(5) = {-0.02, -0.015, 0, 0.01, 0.03};
Rectangle(6) = {-0.05, -0.015, 0, 0.01, 0.03};
Rectangle(7) = {-0.07, -0.06, 0, 0.14, 0.12};
BooleanFragments{Surface{3:7}; Delete;}{}
Recursive Delete {Curve{:};}  // those that bound no surface

air() = Surface{:};
air() -= {3:6};
Physical Surface("air") = {air()};
Physical Surface("iron") = {4};
Physical Surface("gap") = {3};
Physical Surface("coil_out") = {5};
Physical Surface("coil_in") = {6};

Mesh.MeshSizeMin = 0.02;
Mesh.MeshSizeMax = 0.02;
