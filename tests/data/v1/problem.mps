NAME
OBJSENSE
    MAX
ROWS
 N obj
 L total
 L spread
 G floor
COLUMNS
    x obj 3
    x total 1
    x spread 1
    x floor 1
    y obj 2
    y total 1
    y spread -1
    y floor 2
RHS
    RHS obj -1
    RHS total 8
    RHS spread 4
    RHS floor 1
RANGES
BOUNDS
 UP BND y 5
ENDATA
