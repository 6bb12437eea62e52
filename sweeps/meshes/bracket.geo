// An angle bracket: one leg on a wall at x = 0, the other sticking out along x.
// Mesh it with: gmsh -3 bracket.geo
h = 0.7;
Point(1) = {0, 0, 0, h};
Point(2) = {0.5, 0, 0, h};
Point(3) = {0.5, 0, 1, h};
Point(4) = {1.5, 0, 1, h};
Point(5) = {1.5, 0, 1.5, h};
Point(6) = {0, 0, 1.5, h};
For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Curve Loop(1) = {1:6};
Plane Surface(1) = {1};
// made[1] is the volume, and made[i + 1] the face swept by line i.
made[] = Extrude {0, 0.5, 0} { Surface{1}; };
Physical Surface("wall") = {made[7]};
Physical Surface("tip") = {made[5]};
Physical Volume("bracket") = {made[1]};
