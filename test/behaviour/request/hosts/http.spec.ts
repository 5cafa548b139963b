import { httpHosts } from './http-hosts.js';
import { describeHost } from './promises.js';

httpHosts.forEach((host) => describeHost({ ...host, hasMiddleware: true }));
