#!/usr/bin/env node
import { runAsProgram } from "./run.ts";

runAsProgram();
