#include "figure.h"
const experiment variance_experiment = {0};
