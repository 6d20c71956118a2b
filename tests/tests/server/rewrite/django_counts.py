"""Counts through Django's ORM, as the role given, and prints what it gets."""

import os
import sys

import django
from django.conf import settings
from django.db import models
from django.db.models import Count, OuterRef, Q, Subquery

settings.configure(
    DATABASES={
        "default": {
            "ENGINE": "django.db.backends.postgresql",
            "NAME": os.environ["PGDATABASE"],
            "USER": sys.argv[1],
        }
    }
)
django.setup()


class Visit(models.Model):  # type: ignore[misc]
    n = models.IntegerField(primary_key=True)
    half = models.IntegerField()
    name = models.TextField()

    class Meta:
        app_label = "site"
        db_table = "t"


class Report(models.Model):  # type: ignore[misc]
    half = models.IntegerField(primary_key=True)
    users = models.IntegerField()

    class Meta:
        app_label = "site"
        db_table = "report"


def main() -> None:
    users = Count("n", distinct=True)
    odd_users = Count("n", distinct=True, filter=Q(half=1))
    for name, count in Visit.objects.aggregate(total=users, filtered=odd_users).items():
        print(f"{name}: {count}")

    halves = Visit.objects.values_list("half").annotate(Count("name", distinct=True))
    print("halves:", *(f"{half}|{count}" for half, count in halves.order_by("half")))

    own_half = Visit.objects.filter(half=OuterRef("half")).values("half")
    own_users = Subquery(own_half.annotate(users=users).values("users"))
    print("subquery:", Report.objects.annotate(now=own_users).get().now)
    Report.objects.update(users=own_users)
    print("stored:", Report.objects.get().users)

    by_half = Visit.objects.values("half").annotate(users=users)
    print("page scan:", "HllPageScan" in by_half.explain())


if __name__ == "__main__":
    main()
