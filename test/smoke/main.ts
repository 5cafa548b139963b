import { run } from './app.js';

void run().then(console.log);
