NAME workshop
 XU chairs wood
 XU tables finishing
 UL shelves
ENDATA
