"""A model of a study."""


def model(point):
    return 5 * point[0]
