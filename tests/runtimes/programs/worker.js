import { connectFetchAdapter } from "connect-admin";
import { routes } from "./app.js";

const handle = connectFetchAdapter({ routes });

export default {
  fetch(request) {
    // A request that workerd drops is counted when it is collected, so don't wait for that.
    if (request.url.endsWith("/GetInsight")) globalThis.gc();
    return handle(request);
  },
};
