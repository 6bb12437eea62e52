// The source of plate-*.msh, saved by Gmsh 4.15 in the formats and with the options in their names.
// The domain is (0, 2) x (0, 1). Point 7 belongs to no cell, and line 7 is interior.
Point(1) = {0, 0, 0, 2}; Point(2) = {1, 0, 0, 2}; Point(3) = {2, 0, 0, 2};
Point(4) = {2, 1, 0, 2}; Point(5) = {1, 1, 0, 2}; Point(6) = {0, 1, 0, 2};
Point(7) = {5, 5, 3, 2};
For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Line(7) = {2, 5};
Curve Loop(1) = {1, 7, 5, 6}; Plane Surface(1) = {1};
Curve Loop(2) = {7, -4, -3, -2}; Plane Surface(2) = {2};  // clockwise
Physical Point("corner", 1) = {1};
Physical Curve("left", 2) = {6};
Physical Curve("both ends", 3) = {3, 6};
Physical Curve(4) = {1, 2};
Physical Curve("interface", 5) = {7};
Physical Surface("plate", 6) = {1, 2};
Physical Surface("left half", 7) = {1};
