\ What a workshop should build in a week
Maximize
 profit: 30 chairs + 50 tables + 48 shelves
Subject To
 wood:      2 chairs + 5 tables + 3 shelves <= 200
 carpentry: 3 chairs + 3 tables + 4 shelves <= 210
 finishing: 2 chairs +   tables + 3 shelves <= 120
 storage:     chairs + 2 tables + 2 shelves <= 105
Bounds
 chairs <= 45
 tables <= 32
 shelves <= 30
End
