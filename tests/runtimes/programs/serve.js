import { serve } from "connect-admin/node";
import { routes } from "./app.js";

const { addresses } = await serve({ routes, listen: { port: 0 } });
console.log(`listening on ${addresses[0].port}`);
