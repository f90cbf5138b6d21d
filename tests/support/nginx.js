import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import * as net from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { once } from "node:events";
import { eventually } from "./eventually.js";
import { listen } from "./node-server.js";
import { start } from "./program.js";
import { tool } from "./tools.js";

/** A stock nginx before loopback ports, in round-robin. `pass` is "proxy_pass" or "grpc_pass". */
export async function startNginx(pass, ports, { http2 = pass === "grpc_pass" } = {}) {
  const free = await listen(net.createServer());
  await free[Symbol.asyncDispose]();
  const { port, url } = free;
  const folder = mkdtempSync(join(tmpdir(), "connect-admin-nginx-"));
  const isGrpc = pass === "grpc_pass";
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
    .map((name) => `${name}_temp_path ${name};`);
  writeFileSync(
    join(folder, "nginx.conf"),
    `daemon off; master_process off; pid pid; error_log stderr; events {}
    http {
      access_log off; ${temporary.join(" ")}
      upstream app { ${ports.map((each) => `server 127.0.0.1:${each};`).join(" ")} }
      server {
        listen 127.0.0.1:${port} ${http2 ? "http2" : ""};
        location / { ${pass} ${isGrpc ? "grpc" : "http"}://app; }
      }
    }`,
  );
  const nginx = start(tool("nginx"), ["-p", folder, "-c", "nginx.conf", "-e", "stderr"]);
  await eventually(async () => {
    const socket = net.connect(port, "127.0.0.1");
    await once(socket, "connect").finally(() => socket.destroy());
  });
  return {
    port,
    url,
    async [Symbol.asyncDispose]() {
      await nginx[Symbol.asyncDispose]();
      rmSync(folder, { recursive: true });
    },
  };
}
