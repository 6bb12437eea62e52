// An eighth of the unit ball. For each order: gmsh -3 -order 4 -o order4.msh octant.geo
// With Mesh.SecondOrderIncomplete = 1 it gives order4-incomplete.msh.
SetFactory("OpenCASCADE");
Sphere(1) = {0, 0, 0, 1, 0, Pi / 2, Pi / 2};
Physical Volume("steel", 5) = {1};
Physical Surface("rim", 7) = {1};
Mesh.MeshSizeMin = 2;
Mesh.MeshSizeMax = 2;
Mesh.MinimumCirclePoints = 7;
Mesh.MinimumCurvePoints = 2;
