// A square with a hole of radius 1, in elements of order 4: gmsh -2 plate-with-hole.geo
Point(1) = {0, 0, 0};
For i In {0:3}
  Point(2 + i) = {Round(Cos(i*Pi/2)), Round(Sin(i*Pi/2)), 0, 0.6};
  Point(6 + i) = {4*Round(Cos(i*Pi/2) - Sin(i*Pi/2)), 4*Round(Cos(i*Pi/2) + Sin(i*Pi/2)), 0, 4};
EndFor
For i In {0:3}
  Circle(1 + i) = {2 + i, 1, 2 + (i + 1) % 4};
  Line(5 + i) = {6 + i, 6 + (i + 1) % 4};
EndFor
Curve Loop(1) = {5:8};
Curve Loop(2) = {1:4};
Plane Surface(1) = {1, 2};

Physical Curve("hole") = {1:4};
Physical Curve("edge") = {5:8};
Physical Surface("plate") = {1};

Mesh.ElementOrder = 4;
