// A 2 x 1 plate with a V-notch in its top side. Mesh it with: gmsh -2 notched-plate.geo
h = 0.3;
Point(1) = {0, 0, 0, h};
Point(2) = {2, 0, 0, h};
Point(3) = {2, 1, 0, h};
Point(4) = {1.2, 1, 0, h};
Point(5) = {1, 0.5, 0, h};
Point(6) = {0.8, 1, 0, h};
Point(7) = {0, 1, 0, h};
For i In {1:7}
  Line(i) = {i, i % 7 + 1};
EndFor
Curve Loop(1) = {1:7};
Plane Surface(1) = {1};
Physical Curve("left") = {7};
Physical Curve("right") = {2};
Physical Curve("bottom") = {1};
Physical Curve("notch") = {4, 5};
Physical Surface("plate") = {1};
