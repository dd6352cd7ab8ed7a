"""As much of the Hugging Face Hub as `huggingface_hub` needs to push and download small files."""

import base64
import hashlib
import json
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit

USER = "user"


class Hub(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.repositories = {}  # the files of each one's main branch
        self.branches = {}  # the files of the others, and of pull requests, by (name, revision)
        self.private = set()
        self.refusing = False  # every write
        self.guest = False  # who may open pull requests, and write nothing else
        self.creations = []  # the requests for new repositories
        self.commits = []  # the end of each commit's address: its branch and its query
        self.messages = []  # each commit's summary and description
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def files(self, name, revision):
        """None if the repository has no such revision."""
        known = {branch: files for (each, branch), files in self.branches.items() if each == name}
        known["main"] = self.repositories[name]
        return (known | {_sha(files): files for files in known.values()}).get(revision)

    def create(self, request):
        name = f"{request.get('organization') or USER}/{request['name']}"
        if name in self.repositories:
            return 409, {"url": f"{self.url}/{name}"}
        self.repositories[name] = {}
        self.creations.append(request)
        if request.get("private") or request.get("visibility") == "private":
            self.private.add(name)
        return 200, {"url": f"{self.url}/{name}"}

    def branch(self, name, branch):
        if self.guest or self.files(name, branch) is not None:
            return 403 if self.guest else 409, {}
        self.branches[name, branch] = dict(self.repositories[name])
        return 200, {}

    def commit(self, name, files, body, as_request):
        if self.guest and not as_request:
            return 403, {}
        number = 1 + sum(each == name and "refs/pr/" in branch for each, branch in self.branches)
        if as_request:
            files = self.branches[name, f"refs/pr/{number}"] = dict(files)
        for line in map(json.loads, body.splitlines()):
            key, value = line["key"], line["value"]
            if key == "header":
                self.messages.append((value["summary"], value["description"]))
            elif key == "file":
                files[value["path"]] = base64.b64decode(value["content"])
            elif files.pop(value["path"], None) is None:
                return 404, {}, {"X-Error-Code": "EntryNotFound"}
        return 200, {
            "commitUrl": f"{self.url}/{name}/commit/{_sha(files)}",
            "commitOid": _sha(files),
            "pullRequestUrl": f"{self.url}/{name}/discussions/{number}",
        }

    def answer(self, address, body):
        """Returns the status, the content and perhaps headers."""
        url = urlsplit(address)
        if url.path == "/api/repos/create":
            return self.create(json.loads(body))
        if url.path == "/api/validate-yaml":
            return 200, {}
        match = re.fullmatch(r"(?:/api/models)?/([^/]+/[^/]+)/?([^/]*)/?([^/]*)/?(.*)", url.path)
        if not match or match[1] not in self.repositories:
            return 404, {}, {"X-Error-Code": "RepoNotFound"}
        name, action, revision, path = map(unquote, match.groups())
        if action == "branch":
            return self.branch(name, revision)
        if action == "refs":  # which a guest may not read either, in this Hub
            return 403, {}
        if (files := self.files(name, revision or "main")) is None:
            return 404, {}, {"X-Error-Code": "RevisionNotFound"}
        if action == "commit":
            self.commits.append(address.partition("/commit/")[2])
            return self.commit(name, files, body, "create_pr" in url.query)
        if action == "preupload":
            plan = {"uploadMode": "regular", "shouldIgnore": False}
            return 200, {"files": [each | plan for each in json.loads(body)["files"]]}
        if action == "tree":
            return 200, [
                {"type": "file", "path": each, "size": len(content), "oid": _sha(content)}
                for each, content in files.items()
                if each.startswith(path)
            ]
        if action == "resolve":
            headers = {"X-Repo-Commit": _sha(files)}
            if path not in files:
                return 404, {}, headers | {"X-Error-Code": "EntryNotFound"}
            return 200, files[path], headers | {"ETag": f'"{_sha(files[path])}"'}
        siblings = [{"rfilename": each} for each in files]
        return 200, {"id": name, "sha": _sha(files), "siblings": siblings}


def _sha(content):
    return hashlib.sha1(repr(content).encode()).hexdigest()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        hub, body = self.server, self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if self.command == "POST" and (hub.refusing or not self.headers.get("Authorization")):
            return self.reply(403, {"error": "You may not write here"})
        return self.reply(*hub.answer(self.path, body))

    do_HEAD = do_POST = do_GET

    def reply(self, status, content, headers=None):
        content = content if isinstance(content, bytes) else json.dumps(content).encode()
        self.send_response(status)
        for key, value in {**(headers or {}), "Content-Length": len(content)}.items():
            self.send_header(key, str(value))
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(content)

    def log_message(self, *args):
        pass
