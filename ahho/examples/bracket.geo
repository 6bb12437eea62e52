// An angle with a fillet, in millimetres and in elements of order 2: gmsh -3 bracket.geo
Point(1) = {0, 0, 0};
Point(2) = {10, 0, 0};
Point(3) = {10, 0, 30};
Point(4) = {20, 0, 40};
Point(5) = {60, 0, 40};
Point(6) = {60, 0, 50};
Point(7) = {0, 0, 50};
Point(8) = {20, 0, 30};  // the fillet's centre
Line(1) = {1, 2};
Line(2) = {2, 3};
Circle(3) = {3, 8, 4};
Line(4) = {4, 5};
Line(5) = {5, 6};
Line(6) = {6, 7};
Line(7) = {7, 1};
Transfinite Curve{3} = 4;
Curve Loop(1) = {1:7};
Plane Surface(1) = {1};
body() = Extrude {0, 30, 0} {Surface{1};};

Physical Surface("tip") = {body(6)};
Physical Surface("wall") = {body(8)};
Physical Volume("steel") = {body(1)};

Mesh.MeshSizeMin = 15;
Mesh.MeshSizeMax = 15;
Mesh.ElementOrder = 2;
