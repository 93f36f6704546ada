// The routes for whoever is on call. They ask for no password, so they have a port of their own, on loopback only.
import { createServer, type Server } from 'node:http';
import express, { type Router } from 'express';
import { ConfigError, forcePolicy, isolate, type Policy } from 'steadycall';

/** PUT applies a control to a name, in place of an earlier one, and DELETE undoes it. */
function routesFor(control: (name: string, body: unknown) => () => void): Router {
  const undoByName = new Map<string, () => void>();
  const router = express.Router();

  router.put('/:name', express.json(), ({ params: { name }, body }, response) => {
    try {
      const undo = control(name, body);
      undoByName.get(name)?.();
      undoByName.set(name, undo);
      response.sendStatus(204);
    } catch (error) {
      if (!(error instanceof ConfigError)) throw error;
      response.status(400).json({ error: error.message });
    }
  });

  router.delete('/:name', ({ params: { name } }, response) => {
    undoByName.get(name)?.();
    response.sendStatus(undoByName.delete(name) ? 204 : 404);
  });

  return router;
}

export function createAdmin(): Server {
  const app = express();
  app.use(
    '/admin/isolations',
    routesFor((name) => isolate(name)),
  );
  app.use(
    '/admin/policies',
    routesFor((name, policy) => forcePolicy(name, policy as Policy)),
  );
  return createServer(app);
}
