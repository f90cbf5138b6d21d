import * as net from "node:net";
import { listen } from "./node-server.js";

/**
 * A TCP relay to the port that `portNow()` gives. It holds all bytes for `delayMs` each way, and while
 * `isMuted` is set on the result it drops them, as a network that has failed without a word does.
 */
export async function startRelay(portNow, delayMs = 0) {
  const options = { allowHalfOpen: true, noDelay: true };
  const later = (act) => (data) => delayMs ? setTimeout(() => act(data), delayMs) : act(data);
  const relay = await listen(net.createServer(options, (near) => {
    const far = net.connect({ ...options, host: "127.0.0.1", port: portNow() });
    for (const [from, to] of [[near, far], [far, near]]) {
      from.on("data", later((data) => relay.isMuted || to.write(data)))
        .on("end", later(() => to.end())).on("error", () => {})
        .on("close", later(() => to.end(() => to.destroy())));
    }
  }));
  return relay;
}
