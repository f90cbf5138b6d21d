import { expressConnectMiddleware } from "@connectrpc/connect-express";
import express from "express";
import { createServer } from "node:http";
import { listen } from "../../support/node-server.js";
import { routes } from "./app.js";

const app = express().use(expressConnectMiddleware({ routes }));
console.log(`listening on ${(await listen(createServer(app))).port}`);
