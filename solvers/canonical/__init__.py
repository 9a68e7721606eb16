"""The optimality conditions as numeric functions, for any set of limits that bind."""
