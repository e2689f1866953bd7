"""One handler for each route."""

from engine.api.routes import data, jobs, state, workspace

ROUTES = [*state.ROUTES, *data.ROUTES, *jobs.ROUTES, *workspace.ROUTES]
