"""The studies behind `pysumt study`. They are the command's, and no part of the Python interface."""

STUDIES = {
    "wick": "Wick's (1976) Tables I and II, measured afresh",
    "searches": "all seven line searches, their tolerances, and Figure 9 of Fox et al. (1975)",
    "horla": "Horla's (2013) examples and tables for one variable",
    "hilleary": "Hilleary's (1966) tangent search and Complex method, beside COBYLA and COBYQA",
    "snyman": "the iterate tables of Vermeulen and Snyman (1992)",
}
