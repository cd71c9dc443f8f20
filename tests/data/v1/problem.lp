Maximize
 gain: 3 x + 2 y + 1
Subject To
 total: x + y <= 8
 spread: x - y <= 4
 floor: x + 2 y >= 1
Bounds
 y <= 5
End
