AC_INIT([bmsd], [0.1.0])
AC_CONFIG_SRCDIR([src/core/sample.h])
AC_CONFIG_AUX_DIR([build-aux/autotools])
AC_CONFIG_HEADERS([config.h])
AM_INIT_AUTOMAKE([foreign subdir-objects tar-ustar -Wall -Wno-portability])
AM_SILENT_RULES([yes])

AC_PROG_CC
AM_PROG_AR
AC_PROG_RANLIB

PKG_CHECK_MODULES([COMMON], [libserialport sqlite3 libsystemd jansson inih])
PKG_CHECK_MODULES([DAEMON], [libmicrohttpd >= 0.9.71 libsodium libcurl zlib])
PKG_CHECK_MODULES([CLI], [libcurl ncursesw])
PKG_CHECK_MODULES([CMOCKA], [cmocka], [], [AC_MSG_WARN([make check needs cmocka])])

AC_ARG_WITH([mqtt], [AS_HELP_STRING([--without-mqtt], [build without libmosquitto])])
AS_IF([test "$with_mqtt" != no],
      [PKG_CHECK_MODULES([MOSQUITTO], [libmosquitto],
                         [with_mqtt=yes
                          AC_DEFINE([HAVE_MQTT], [1], [Define to publish to MQTT brokers.])],
                         [AS_IF([test "$with_mqtt" = yes],
                                [AC_MSG_ERROR([--with-mqtt needs libmosquitto])])])])
AM_CONDITIONAL([HAVE_MQTT], [test "$with_mqtt" = yes])

AC_ARG_WITH([dygraphs], [AS_HELP_STRING([--with-dygraphs=DIR], [where dygraph.min.js is])],
            [], [with_dygraphs=/usr/share/javascript/dygraphs])
AS_IF([test -f "$with_dygraphs/dygraph.min.js"], [],
      [AC_MSG_ERROR([no dygraph.min.js in $with_dygraphs: install libjs-dygraphs])])
AC_SUBST([DYGRAPHS], [$with_dygraphs])

AC_CHECK_PROG([SCDOC], [scdoc], [scdoc])
AM_CONDITIONAL([HAVE_SCDOC], [test -n "$SCDOC"])

AC_ARG_ENABLE([werror], [AS_HELP_STRING([--enable-werror], [treat warnings as errors])])
AS_IF([test "$enable_werror" = yes], [AC_SUBST([WERROR], [-Werror])])

AC_CONFIG_FILES([Makefile])
AC_OUTPUT
