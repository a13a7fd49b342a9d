"""The checks, each with the sandbox switches that make its assumption false, if there are any."""


class Checks(dict):
    def __call__(self, **falsified_by):
        def register(check):
            self[check] = falsified_by
            return check

        return register
