import { listenHttp1, listenHttp2 } from "../../support/node-server.js";
import { routes } from "./app.js";

const http1 = await listenHttp1({ routes });
const http2 = await listenHttp2({ routes });
console.log(`listening on ${http1.port} and ${http2.port}`);
